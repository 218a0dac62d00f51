"""OCPP 1.6J: a charger's messages as the car park's events, and the handler's profiles as calls."""

from evsched_dist.model.bay import DEFAULT, MAXIMUM, TRANSACTION
from evsched_dist.service.park.bays import BayState
from evsched_dist.service.park.draw import BayStatus
from evsched_dist.service.park.events import CarPark, Start
from evsched_dist.service.park.forms import Form
from evsched_dist.service.park.link import RESET, START, STOP, UNLOCK, ProfileRequest
from evsched_dist.service.park.readings import Reading
from evsched_dist.service.park.sessions import Session
from evsched_dist.service.protocol.fields import Fields, folded, number_in
from evsched_dist.service.protocol.link import MEASURANDS, SAMPLE_EVERY, OcppLink, profile_id
from evsched_dist.service.protocol.rpc import NO_ANSWER, Payload, Socket

STATUSES = {
    "charging": BayStatus.CHARGING,
    "suspendedev": BayStatus.CAR_WAITS,
    "suspendedevse": BayStatus.WITHHELD,
    "finishing": BayStatus.FINISHED,
    "available": BayStatus.VACANT,
    "preparing": BayStatus.PLUGGED,
}
UNITS, ROTATION = "ChargingScheduleAllowedChargingRateUnit", "ConnectorPhaseRotation"
PERIODS = "ChargingScheduleMaxPeriods"


class Ocpp16(OcppLink):
    VERSION, BAD_FRAME = "1.6", "FormationViolation"

    def __init__(self, park: CarPark, charger: str, socket: Socket) -> None:
        handlers = {
            "Authorize": self.on_authorize,
            "StatusNotification": self.on_status,
            "StartTransaction": self.on_start,
            "StopTransaction": self.on_stop,
            "MeterValues": self.on_meter,
            "DiagnosticsStatusNotification": self.on_news,
            "SignedFirmwareStatusNotification": self.on_news,
        }
        super().__init__(park, charger, socket, handlers)
        self.rotations: list[str] = []

    async def on_authorize(self, message: Fields) -> Payload:
        return {"idTagInfo": self.verdict(self.park.admits(self.charger, message.text("idTag")))}

    async def on_status(self, message: Fields) -> Payload:
        connector, word = message.whole("connectorId"), message.word("status")
        self.tell_fault(connector, word, message.text("errorCode"))
        if state := self.bay(connector):
            at = self.time_of(message, is_live=True)
            self.tell_status(state, STATUSES.get(word, BayStatus.OTHER), at)
        return {}

    async def on_start(self, message: Fields) -> Payload:
        if not (state := self.bay(number := message.whole("connectorId"), may_guess=True)):
            self.park.diagnostics.note_unlisted(self.charger, number or 0, is_charging=True)
            return {"transactionId": 0, "idTagInfo": self.verdict(False)}
        tag, wh = message.text("idTag"), message.number("meterStart")
        key = f"{state.bay.name} {message.text('timestamp')} {wh} {tag}"
        session = self.park.started(state, Start(key, tag, wh, self.time_of(message)))
        await self.stored()
        self.started_at = self.park.clock.now()
        return {"transactionId": session.id, "idTagInfo": self.verdict(not session.is_refused)}

    async def on_stop(self, message: Fields) -> Payload:
        """A stop that fits no session frees nothing until the charger tells its status."""
        park, at = self.park, self.time_of(message)
        if session := park.session_of(self.charger, message.whole("transactionId")):
            readings = self.readings(message.parts("transactionData"))
            for wh, read_at in ((one.wh, one.at) for one in readings if one.wh is not None):
                session.register.read(wh, read_at or at or park.clock.now())
            # Some chargers leave meterStop at 0, and put the last reading among the others.
            last = message.number("meterStop")
            last = None if readings and not last else last
            park.stopped(session, last, at, message.word("reason") or "local")
        self.handler.must_ask |= session is None or park.is_late(at)
        await self.stored()
        return {}

    async def on_meter(self, message: Fields) -> Payload:
        park, number = self.park, message.whole("transactionId")
        session = park.session_of(self.charger, number)
        state = park.bays.get(session.bay) if session else None
        state = state or self.bay(message.whole("connectorId"), not message.has("connectorId"))
        readings = self.readings(message.parts("meterValue"), is_live=True)
        if state and not session and number is not None:
            session = self._taken_on(state, number, readings)
        if state:
            for reading in readings:
                park.metered(state, session or state.session, reading)
        return {}

    def _taken_on(self, state: BayState, number: int, readings: list[Reading]) -> Session | None:
        """A transaction that began after the backup that was restored, or under another server."""
        park = self.park
        is_drawing = any(one.is_drawing(1) and not park.is_late(one.at) for one in readings)
        if number in park.store.lost_ids:
            session = park.started(state, Start(f"lost {number}", None, None, None, id=number))
            session.is_refused = False  # it was admitted before
        elif number > 0 and is_drawing and not state.session:
            key = f"foreign {state.bay.name} {number}"
            session = park.started(state, Start(key, None, None, None, str(number)))
        else:
            return None
        self.handler.wake.set()
        return session

    async def introduce(self, connector: int) -> tuple[bool, bool]:
        if not self.is_known:
            answer = await self.call("GetConfiguration", {"key": [UNITS, ROTATION, PERIODS]})
            keys = answer.parts("configurationKey")
            values = {one.word("key"): one.text("value") for one in keys}
            self.learn_limits(values.get(folded(UNITS)), values.get(folded(PERIODS)))
            self.rotations = list(map(folded, (values.get(folded(ROTATION)) or "").split(",")))
            if answer is not NO_ANSWER:
                self.is_known = True
                # This is for the connectors that are no bay.
                await self.set_profile(ProfileRequest(0, [(0, 0)], 3, Form(DEFAULT)))
        return f"{connector}notapplicable" in self.rotations, False

    async def set_profile(self, request: ProfileRequest) -> bool | None:
        (fields, schedule), session = self.profile_of(request), request.session
        fields |= {"chargingProfileId": profile_id(request), "chargingSchedule": schedule}
        if session and request.form.purpose == TRANSACTION:
            fields["transactionId"] = _number_of(session)
        connector = 0 if request.form.purpose == MAXIMUM else request.connector
        payload = {"connectorId": connector, "csChargingProfiles": fields}
        return await self.is_accepted("SetChargingProfile", payload)

    async def clear(self, connector: int | None = None, purpose: str | None = None) -> bool:
        criteria = {"connectorId": connector, "chargingProfilePurpose": purpose}
        payload = {name: value for name, value in criteria.items() if value is not None}
        return await self.call("ClearChargingProfile", payload) is not NO_ANSWER

    def call_for(self, command: str, state: BayState) -> tuple[str, Payload]:
        session = state.session
        connector, tag = {"connectorId": state.bay.connector}, self.park.own_tag(self.charger)
        calls: dict[str, tuple[str, Payload]] = {
            RESET: ("Reset", {"type": "Soft"}),
            UNLOCK: ("UnlockConnector", connector),
            START: ("RemoteStartTransaction", {**connector, "idTag": tag}),
            STOP: ("RemoteStopTransaction", {"transactionId": session and _number_of(session)}),
        }
        return calls[command]

    async def set_meter(self) -> None:
        settings = {"MeterValuesSampledData": MEASURANDS, "MeterValueSampleInterval": SAMPLE_EVERY}
        for key, value in settings.items():
            await self.call("ChangeConfiguration", {"key": key, "value": str(value)})

    async def ask(self, state: BayState, with_status: bool) -> None:
        for kind in ["StatusNotification"] * with_status + ["MeterValues"]:
            payload = {"requestedMessage": kind, "connectorId": state.bay.connector}
            await self.call("TriggerMessage", payload)


def _number_of(session: Session) -> int:
    return int(number_in(session.transaction) or session.id)
