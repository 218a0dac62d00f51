"""OCPP 2.0.1. A bay's `connector` is the number of its EVSE, and the charger names transactions."""

from evsched_dist.model.bay import DEFAULT, MAXIMUM, TRANSACTION
from evsched_dist.service.park.bays import BayState
from evsched_dist.service.park.draw import BayStatus
from evsched_dist.service.park.events import CarPark, Start
from evsched_dist.service.park.link import RESET, START, STOP, UNLOCK, ProfileRequest
from evsched_dist.service.park.sessions import Session
from evsched_dist.service.protocol.fields import Fields
from evsched_dist.service.protocol.link import MEASURANDS, SAMPLE_EVERY, OcppLink, profile_id
from evsched_dist.service.protocol.rpc import NO_ANSWER, Payload, Socket
from evsched_dist.service.protocol.samples import ENERGY

STATES = {
    "charging": BayStatus.CHARGING,
    "suspendedev": BayStatus.CAR_WAITS,
    "suspendedevse": BayStatus.WITHHELD,
    "evconnected": BayStatus.IDLE,
    "idle": BayStatus.IDLE,
}
NEWS = (
    *("NotifyEvent", "NotifyReport", "NotifyMonitoringReport", "NotifyChargingLimit"),
    *("ClearedChargingLimit", "ReportChargingProfiles", "ReservationStatusUpdate"),
)
LONGEST_ID = 36  # characters
PURPOSES = {TRANSACTION: TRANSACTION, DEFAULT: DEFAULT, MAXIMUM: "ChargingStationMaxProfile"}
METER_SETTINGS = {
    "TxUpdatedMeasurands": MEASURANDS,
    "TxUpdatedInterval": SAMPLE_EVERY,
    "TxStartedMeasurands": ENERGY,
    "TxEndedMeasurands": ENERGY,
    "TxEndedInterval": 0,  # or the last event would hold a reading for every minute
}


class Ocpp201(OcppLink):
    VERSION, BAD_FRAME = "2.0.1", "RpcFrameworkError"

    def __init__(self, park: CarPark, charger: str, socket: Socket) -> None:
        handlers = {
            "Authorize": self.on_authorize,
            "StatusNotification": self.on_status,
            "TransactionEvent": self.on_event,
            "MeterValues": self.on_meter,
            "NotifyEVChargingNeeds": self.on_needs,
        }
        super().__init__(park, charger, socket, dict.fromkeys(NEWS, self.on_news) | handlers)
        self.can_switch = self.has_bare_events = False
        self.plugs: dict[int, int] = {}  # for each EVSE, the connector that is in use
        self.unplaced: tuple[str, str | None] = ("", None)  # a transaction with no EVSE; its tag

    async def on_authorize(self, message: Fields) -> Payload:
        return {"idTokenInfo": self.verdict(self.park.admits(self.charger, _tag_in(message)))}

    async def on_status(self, message: Fields) -> Payload:
        """It is of a connector, and an EVSE's other connectors say nothing of its car."""
        evse, word = message.whole("evseId"), message.word("connectorStatus")
        if not (state := self.bay(evse)):
            self.tell_fault(evse, word)
            return {}
        plug = message.whole("connectorId")
        if word == "occupied" and plug:
            self.plugs[state.bay.connector] = plug
        is_ours = plug == self.plugs.get(state.bay.connector, 1)
        if is_ours or not plug or (word == "available" and not state.session):
            self.tell_fault(evse, word)
        if word == "available" and (is_ours or not state.session):
            self.tell_status(state, BayStatus.VACANT, self.time_of(message))
        elif not state.session:
            self.tell_status(state, BayStatus.PLUGGED if word == "occupied" else BayStatus.OTHER)
        return {}

    async def on_needs(self, message: Fields) -> Payload:
        if (state := self.bay(message.whole("evseId"))) and state.session:
            transfer = message.part("chargingNeeds").word("requestedEnergyTransfer")
            state.session.is_three_phase |= transfer == "acthreephase"
        return {"status": "Rejected"}  # it gets a profile all the same, but no plan for the car

    async def on_meter(self, message: Fields) -> Payload:
        if state := self.bay(message.whole("evseId"), not message.has("evseId")):
            for reading in self.readings(message.parts("meterValue"), is_live=True):
                self.park.metered(state, state.session, reading)
        return {}

    async def on_event(self, message: Fields) -> Payload:
        park, kind, tag = self.park, message.word("eventType"), _tag_in(message)
        readings = self.readings(message.parts("meterValue"), is_live=kind == "updated")
        energies = (reading.wh for reading in readings if reading.wh is not None)
        wh = next(energies, None) if kind == "started" else None  # or its start was missed
        self.has_bare_events |= message.word("triggerReason") == "trigger" and not readings
        at, known = self.time_of(message), [state.session for state in self.handler.bays]
        session = self._session(message, tag, wh, at)
        state = park.bays.get(session.bay) if session else None
        if session and state:
            if tag and (session.is_refused or not session.tag):
                park.identify(session, tag)
            status = STATES.get(message.part("transactionInfo").word("chargingState"))
            is_news = not park.is_late(at) and message.word("offline") != "true"
            if status and is_news and state.session is session:
                self.tell_status(state, status)
            for reading in readings:
                park.metered(state, session, reading)
            if kind == "ended":
                why = message.part("transactionInfo").word("stoppedReason")
                park.stopped(session, None, at, why or message.word("triggerReason"))
        self.handler.must_ask |= kind == "ended" and (session is None or park.is_late(at))
        if kind == "ended" or not any(session is one for one in known):
            await self.stored()
        return {"idTokenInfo": self.verdict(park.admits(self.charger, tag))} if tag else {}

    def _session(
        self, message: Fields, tag: str | None, wh: float | None, at: float | None
    ) -> Session | None:
        """One whose start was missed is taken on, unless that would end another."""
        park, evse, kind = self.park, message.part("evse"), message.word("eventType")
        if not (name := message.part("transactionInfo").text("transactionId")):
            return None
        for state in self.handler.bays:
            if state.session and state.session.transaction == name:
                return state.session
        key = f"{self.charger} {name}"
        if kind != "started" and (ended := park.store.find("key", park.store.digest("start", key))):
            return ended
        tag = tag or (self.unplaced[1] if self.unplaced[0] == name else None)
        if not (bay := self.bay(evse.whole("id"), may_guess=True)):
            self.unplaced = name, tag
            if number := evse.whole("id"):
                park.diagnostics.note_unlisted(self.charger, number, is_charging=True)
            return None
        is_stale = bay.session is None or bay.session.id < park.store.lost_ids.start
        if kind != "started" and (kind == "ended" or not is_stale):
            return None
        self.plugs[bay.bay.connector] = evse.whole("connectorId") or 1
        return park.started(bay, Start(key, tag, wh, at, name))

    async def _variable(self, component: Payload, name: str) -> Fields:
        """One at a time, as chargers differ in how many they take."""
        asked = {"component": component, "variable": {"name": name}}
        answer = await self.call("GetVariables", {"getVariableData": [asked]})
        self.is_known &= answer is not NO_ANSWER
        results = answer.parts("getVariableResult")
        by_name = {one.part("variable").word("name"): one for one in results}
        return by_name.get(name.lower(), Fields({}))

    async def introduce(self, connector: int) -> tuple[bool, bool]:
        if not self.is_known:
            self.is_known = True  # unless a question goes unanswered
            names = ("RateUnit", "PeriodsPerSchedule", "ACPhaseSwitchingSupported")
            found = [await self._variable({"name": "SmartChargingCtrlr"}, name) for name in names]
            self.learn_limits(*(one.text("attributeValue") for one in found[:2]))
            self.can_switch = found[2].word("attributeValue") in ("true", "1")
        return False, self.can_switch

    async def set_profile(self, request: ProfileRequest) -> bool | None:
        (fields, schedule), purpose = self.profile_of(request), request.form.purpose
        number = {"id": profile_id(request)}
        fields |= number | {"chargingSchedule": [number | schedule]}
        fields["chargingProfilePurpose"] = PURPOSES[purpose]
        if request.session and purpose == TRANSACTION:
            fields["transactionId"] = request.session.transaction[:LONGEST_ID]
        evse = 0 if purpose == MAXIMUM else request.connector
        payload = {"evseId": evse, "chargingProfile": fields}
        return await self.is_accepted("SetChargingProfile", payload)

    async def clear(self, connector: int | None = None, purpose: str | None = None) -> bool:
        """One purpose at a time, as there must be some criterion."""
        for name in [PURPOSES[purpose]] if purpose else PURPOSES.values():
            criteria: Payload = {} if connector is None else {"evseId": connector}
            payload = {"chargingProfileCriteria": criteria | {"chargingProfilePurpose": name}}
            if await self.call("ClearChargingProfile", payload) is NO_ANSWER:
                return False
        return True

    def call_for(self, command: str, state: BayState) -> tuple[str, Payload]:
        evse, name = state.bay.connector, state.session and state.session.transaction[:LONGEST_ID]
        token = {"idToken": self.park.own_tag(self.charger), "type": "Central"}
        start = {"evseId": evse, "remoteStartId": 1, "idToken": token}
        calls: dict[str, tuple[str, Payload]] = {
            RESET: ("Reset", {"type": "Immediate"}),
            UNLOCK: ("UnlockConnector", {"evseId": evse, "connectorId": self.plugs.get(evse, 1)}),
            START: ("RequestStartTransaction", start),
            STOP: ("RequestStopTransaction", {"transactionId": name}),
        }
        return calls[command]

    async def set_meter(self) -> None:
        for name, value in METER_SETTINGS.items():
            setting = {"component": {"name": "SampledDataCtrlr"}, "variable": {"name": name}}
            data = [setting | {"attributeValue": str(value)}]
            await self.call("SetVariables", {"setVariableData": data})

    async def ask(self, state: BayState, with_status: bool) -> None:
        evse = {"id": state.bay.connector}
        # Some chargers put no readings into an event that was asked for.
        asked = {"TransactionEvent": evse} if state.session else {}
        if not state.session or self.has_bare_events:
            asked["MeterValues"] = evse
        if with_status:
            asked["StatusNotification"] = evse | {"connectorId": self.plugs.get(evse["id"], 1)}
        if with_status and state.draw.is_flowing and not state.session:
            asked["TransactionEvent"] = evse
        for kind, where in asked.items():
            await self.call("TriggerMessage", {"requestedMessage": kind, "evse": where})


def _tag_in(message: Fields) -> str | None:
    return message.part("idToken").text("idToken") or message.text("idToken")
