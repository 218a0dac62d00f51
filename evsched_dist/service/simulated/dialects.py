"""What a simulated charger says and understands, in each version of OCPP."""

from datetime import datetime
from typing import Any

from evsched_dist.service.clock import stamp
from evsched_dist.service.simulated.outlet import Outlet, OutletOffer, SimulatedCar
from evsched_dist.service.simulated.quirks import Quirks

Payload = dict[str, Any]
Call = tuple[str, Payload]
ACCEPTED = {"status": "Accepted"}


class Dialect16:
    subprotocol = "ocpp1.6"

    def __init__(self, outlet: Outlet, connector: int, quirks: Quirks) -> None:
        self.outlet, self.connector, self.quirks = outlet, connector, quirks
        self.is_in_watts, self.can_switch = quirks.in_watts, quirks.can_switch

    def boot(self) -> Call:
        return "BootNotification", {
            "chargePointVendor": "evsched-dist",
            "chargePointModel": "Made up",
        }

    def status(self, status: str, now: float) -> Call:
        code = "GroundFailure" if status == "Faulted" else "NoError"
        facts = {"connectorId": self.connector, "errorCode": code, "status": status}
        return "StatusNotification", facts

    def start(self, car: SimulatedCar, tag: str, now: float) -> Call:
        facts = {"connectorId": self.connector, "idTag": tag, "timestamp": stamp(now)}
        return "StartTransaction", facts | {"meterStart": int(self.outlet.wh)}

    def stop(self, car: SimulatedCar, reason: str, now: float) -> Call:
        facts = {"transactionId": -1, "timestamp": stamp(now), "reason": reason}
        return "StopTransaction", facts | {"meterStop": int(self.outlet.wh)}

    def sample(self, car: SimulatedCar, now: float) -> Call:
        samples = [one | {"value": str(one["value"])} for one in self._samples()]
        values = [{"timestamp": stamp(now), "sampledValue": samples}]
        return "MeterValues", {
            "connectorId": self.connector,
            "transactionId": -1,
            "meterValue": values,
        }

    def _samples(self) -> list[Payload]:
        outlet = self.outlet
        currents = {
            phase: outlet.amperes * (phase in outlet.phases) for phase in self.quirks.reports
        }
        return [{"value": round(outlet.wh, 1)}] + [
            {"value": round(amperes, 1), "measurand": "Current.Import", "phase": f"L{phase}"}
            for phase, amperes in currents.items()
        ]

    def answer(self, action: str, payload: Payload) -> Payload:
        if action != "GetConfiguration":
            return ACCEPTED
        unit = "Power" if self.is_in_watts else "Current"
        return {"configurationKey": [{"key": payload["key"][0], "readonly": True, "value": unit}]}

    def profile(self, payload: Payload) -> tuple[Payload, Payload]:
        profile = payload["csChargingProfiles"]
        return profile, profile["chargingSchedule"]

    def offers(self, schedule: Payload, origin: float) -> list[OutletOffer] | None:
        """None if it is in the wrong unit. A Relative schedule counts from `origin`."""
        if schedule["chargingRateUnit"] != ("W" if self.is_in_watts else "A"):
            return None
        text = schedule.get("startSchedule")
        begins, offers = datetime.fromisoformat(text).timestamp() if text else origin, []
        for period in schedule["chargingSchedulePeriod"]:
            per_ampere = self.outlet.voltage * period["numberPhases"] if self.is_in_watts else 1
            phase = period.get("phaseToUse", 0) * self.can_switch
            offers.append(
                OutletOffer(begins + period["startPeriod"], period["limit"] / per_ampere, phase)
            )
        return offers


class Dialect201(Dialect16):
    subprotocol = "ocpp2.0.1"
    events = 0

    def boot(self) -> Call:
        station = {"vendorName": "evsched-dist", "model": "Made up"}
        return "BootNotification", {"chargingStation": station, "reason": "PowerUp"}

    def status(self, status: str, now: float) -> Call:
        if (car := self.outlet.car) and status != "Faulted":
            return self._event("Updated", "ChargingStateChanged", car, now)
        facts = {"evseId": self.connector, "connectorId": 1, "timestamp": stamp(now)}
        word = "Occupied" if status == "Preparing" else status
        return "StatusNotification", facts | {"connectorStatus": word}

    def start(self, car: SimulatedCar, tag: str, now: float) -> Call:
        car.transaction = f"{now:.3f}"
        action, event = self._event("Started", "Authorized", car, now)
        return action, event | {"idToken": {"idToken": tag, "type": "ISO14443"}}

    def stop(self, car: SimulatedCar, reason: str, now: float) -> Call:
        action, event = self._event("Ended", "ChargingStateChanged", car, now)
        event["transactionInfo"]["stoppedReason"] = reason
        return action, event

    def sample(self, car: SimulatedCar, now: float) -> Call:
        return self._event("Updated", "MeterValuePeriodic", car, now)

    def _event(self, kind: str, reason: str, car: SimulatedCar, now: float) -> Call:
        self.events += 1
        state = self.outlet.status if self.outlet.car else "Idle"
        if state == "SuspendedEVSE" and self.quirks.says_charging:
            state = "Charging"
        state = "EVConnected" if state == "Faulted" else state
        return "TransactionEvent", {
            "eventType": kind,
            "timestamp": stamp(now),
            "triggerReason": reason,
            "seqNo": self.events,
            "transactionInfo": {"transactionId": car.transaction, "chargingState": state},
            "evse": {"id": self.connector, "connectorId": 1},
            "meterValue": [{"timestamp": stamp(now), "sampledValue": self._samples()}],
        }

    def answer(self, action: str, payload: Payload) -> Payload:
        if not action.endswith("Variables"):
            return ACCEPTED
        (asked,) = next(iter(payload.values()))
        result = {key: asked[key] for key in ("component", "variable")} | {
            "attributeStatus": "Accepted"
        }
        if action == "SetVariables":
            return {"setVariableResult": [result]}
        values = {
            "RateUnit": "W" if self.is_in_watts else "A",
            "PeriodsPerSchedule": "8",
            "ACPhaseSwitchingSupported": "true" if self.can_switch else "false",
        }
        return {
            "getVariableResult": [result | {"attributeValue": values[asked["variable"]["name"]]}]
        }

    def profile(self, payload: Payload) -> tuple[Payload, Payload]:
        profile = payload["chargingProfile"]
        return profile, profile["chargingSchedule"][0]
