"""OCPP 1.6J: a charger's messages as the car park's events, and the handler's profiles as calls."""

from evsched_dist.service.park.bays import (
    CAR_WAITS,
    CHARGING,
    FINISHED,
    OTHER,
    VACANT,
    WITHHELD,
    BayState,
)
from evsched_dist.service.park.events import CarPark, Start
from evsched_dist.service.park.handler import Abilities, ProfileRequest
from evsched_dist.service.protocol.fields import Fields, folded
from evsched_dist.service.protocol.link import MEASURANDS, SAMPLE_EVERY, OcppLink, profile_id
from evsched_dist.service.protocol.rpc import Payload, Socket

STATUSES = {
    "charging": CHARGING,
    "suspendedev": CAR_WAITS,
    "suspendedevse": WITHHELD,
    "finishing": FINISHED,
    "available": VACANT,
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
        return {"idTagInfo": self.verdict(self.park.admits(message.text("idTag")))}

    async def on_status(self, message: Fields) -> Payload:
        if state := self.bay(message.whole("connectorId")):
            status = STATUSES.get(message.word("status"), OTHER)
            self.park.told_status(state, status, self.time_of(message, is_live=True))
        return {}

    async def on_start(self, message: Fields) -> Payload:
        if not (state := self.bay(message.whole("connectorId"), may_guess=True)):
            self.park.strays.add(self.charger)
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
            samples = [one.wh for one in self.readings(message.parts("transactionData"))]
            known = [wh for wh in (message.number("meterStop"), *samples) if wh is not None]
            park.stopped(session, max(known, default=None), at)
        self.handler.must_ask |= session is None or park.is_late(at)
        await self.stored()
        return {}

    async def on_meter(self, message: Fields) -> Payload:
        park, number = self.park, message.whole("transactionId")
        session = park.session_of(self.charger, number)
        state = park.bays.get(session.bay) if session else None
        state = state or self.bay(message.whole("connectorId"), not message.has("connectorId"))
        if state and not session and number is not None and number in park.store.lost_ids:
            session = park.started(state, Start(f"lost {number}", None, None, None, id=number))
            session.is_refused = False  # it was admitted before the backup was restored
            self.handler.wake.set()
        if state:
            for reading in self.readings(message.parts("meterValue"), is_live=True):
                park.metered(state, session or state.session, reading)
        return {}

    async def introduce(self, connector: int) -> Abilities:
        if not self.is_known:
            answer = await self.call("GetConfiguration", {"key": [UNITS, ROTATION, PERIODS]})
            values = {
                one.word("key"): one.text("value") for one in answer.parts("configurationKey")
            }
            self.learn_limits(values.get(folded(UNITS)), values.get(folded(PERIODS)))
            self.rotations = [
                folded(one) for one in (values.get(folded(ROTATION)) or "").split(",")
            ]
            await self.set_profile(
                ProfileRequest(0, [(0, 0)], 3)
            )  # also for connectors that are no bay
        return Abilities(is_single=f"{connector}notapplicable" in self.rotations)

    async def set_profile(self, request: ProfileRequest) -> bool:
        fields, schedule = self.profile_of(request)
        fields |= {"chargingProfileId": profile_id(request), "chargingSchedule": schedule}
        fields |= {"transactionId": request.session.id} if request.session else {}
        payload = {"connectorId": request.connector, "csChargingProfiles": fields}
        return (await self.call("SetChargingProfile", payload)).word("status") == "accepted"

    async def set_meter(self) -> None:
        settings = {"MeterValuesSampledData": MEASURANDS, "MeterValueSampleInterval": SAMPLE_EVERY}
        for key, value in settings.items():
            await self.call("ChangeConfiguration", {"key": key, "value": str(value)})

    async def ask(self, state: BayState, with_status: bool) -> None:
        for kind in ["StatusNotification"] * with_status + ["MeterValues"]:
            payload = {"requestedMessage": kind, "connectorId": state.bay.connector}
            await self.call("TriggerMessage", payload)
