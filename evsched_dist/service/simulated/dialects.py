"""What a simulated charger says and understands, in each version of OCPP."""

from datetime import datetime
from typing import Any

from evsched_dist.model.bay import Bay
from evsched_dist.service.clock import stamp
from evsched_dist.service.simulated.outlet import Outlet, OutletOffer, SimulatedCar, Traits

Payload = dict[str, Any]
Call = tuple[str, Payload]
ACCEPTED = {"status": "Accepted"}
VENDOR, MODEL = "evsched-dist", "Made up"


class Dialect16:
    subprotocol = "ocpp1.6"

    def __init__(self, outlet: Outlet, bay: Bay, traits: Traits) -> None:
        self.outlet, self.connector = outlet, bay.connector
        self.is_in_watts, self.can_switch = traits.in_watts, traits.can_switch

    def boot(self) -> Call:
        return "BootNotification", {"chargePointVendor": VENDOR, "chargePointModel": MODEL}

    def status(self, status: str, now: float) -> Call:
        facts = {"connectorId": self.connector, "errorCode": "NoError", "status": status}
        return "StatusNotification", facts

    def start(self, car: SimulatedCar, now: float) -> Call:
        facts = {"connectorId": self.connector, "idTag": car.tag, "timestamp": stamp(now)}
        return "StartTransaction", facts | {"meterStart": int(self.outlet.wh)}

    def stop(self, car: SimulatedCar, reason: str, now: float) -> Call:
        facts = {"transactionId": -1, "timestamp": stamp(now), "reason": reason}
        return "StopTransaction", facts | {"meterStop": int(self.outlet.wh)}

    def sample(self, car: SimulatedCar, now: float) -> Call:
        samples = [one | {"value": str(one["value"])} for one in self._samples()]
        values = [{"timestamp": stamp(now), "sampledValue": samples}]
        facts = {"connectorId": self.connector, "transactionId": -1, "meterValue": values}
        return "MeterValues", facts

    def _samples(self) -> list[Payload]:
        outlet, current = self.outlet, {"measurand": "Current.Import"}
        return [{"value": round(outlet.wh, 1)}] + [
            {**current, "value": round(outlet.amperes * (n in outlet.phases), 1), "phase": f"L{n}"}
            for n in (1, 2, 3)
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
            amperes = period["limit"] / per_ampere
            offers.append(OutletOffer(begins + period["startPeriod"], amperes, phase))
        return offers


class Dialect201(Dialect16):
    subprotocol = "ocpp2.0.1"
    events = 0

    def boot(self) -> Call:
        station = {"vendorName": VENDOR, "model": MODEL}
        return "BootNotification", {"chargingStation": station, "reason": "PowerUp"}

    def status(self, status: str, now: float) -> Call:
        if car := self.outlet.car:
            return self._event("Updated", "ChargingStateChanged", car, now)
        facts = {"evseId": self.connector, "connectorId": 1, "timestamp": stamp(now)}
        return "StatusNotification", facts | {"connectorStatus": status}

    def start(self, car: SimulatedCar, now: float) -> Call:
        car.transaction = f"{now:.3f}"
        action, event = self._event("Started", "Authorized", car, now)
        return action, event | {"idToken": {"idToken": car.tag, "type": "ISO14443"}}

    def stop(self, car: SimulatedCar, reason: str, now: float) -> Call:
        action, event = self._event("Ended", "ChargingStateChanged", car, now)
        event["transactionInfo"]["stoppedReason"] = reason
        return action, event

    def sample(self, car: SimulatedCar, now: float) -> Call:
        return self._event("Updated", "MeterValuePeriodic", car, now)

    def _event(self, kind: str, reason: str, car: SimulatedCar, now: float) -> Call:
        self.events += 1
        state = self.outlet.status if self.outlet.car else "Idle"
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
        result = {"component": asked["component"], "variable": asked["variable"]}
        result["attributeStatus"] = "Accepted"
        if action == "SetVariables":
            return {"setVariableResult": [result]}
        values = {
            "RateUnit": "W" if self.is_in_watts else "A",
            "PeriodsPerSchedule": "8",
            "ACPhaseSwitchingSupported": "true" if self.can_switch else "false",
        }
        result["attributeValue"] = values[asked["variable"]["name"]]
        return {"getVariableResult": [result]}

    def profile(self, payload: Payload) -> tuple[Payload, Payload]:
        profile = payload["chargingProfile"]
        return profile, profile["chargingSchedule"][0]
