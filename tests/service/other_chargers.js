// Chargers built on ocpp-rpc in strict mode, all on line 1. Prints what happened.
// Each argument after the password is NAME:PROTOCOL:UNIT; those of 2.0.1 can switch phase.
const { RPCClient } = require("ocpp-rpc");

const [endpoint, password, ...kinds] = process.argv.slice(2);
const log = { invalid: [], asked: new Set(), offered: [], phases: {}, mostOnLine: 0 };
const chargers = [];
const now = () => new Date().toISOString();
const accepted = { status: "Accepted" };

async function until(condition) {
  while (!condition()) await new Promise((resolve) => setTimeout(resolve, 10));
}

class Charger16 {
  constructor(identity, protocol, unit) {
    Object.assign(this, { identity, unit, status: "Available", amperes: 0, phase: 1, isGuarded: false });
    const options = { endpoint, identity, password, protocols: [protocol], reconnect: false };
    this.client = new RPCClient({ ...options, strictMode: true });
    this.client.on("strictValidationFailure", ({ method, error }) => log.invalid.push(`${method}: ${error}`));
    this.client.on("badMessage", ({ error }) => log.invalid.push(String(error)));
    this.handle("TriggerMessage", () => (setImmediate(() => this.report()), accepted));
  }

  handle(method, answer) {
    this.client.handle(method, ({ params }) => (log.asked.add(method), answer(params)));
  }

  follow(transactionId, { chargingRateUnit, chargingSchedulePeriod: [{ limit, phaseToUse }] }) {
    this.isGuarded ||= transactionId === undefined && limit === 0;
    if (transactionId === undefined) return accepted;
    if (transactionId !== this.transactionId) return { status: "Rejected" };
    if (limit) log.offered.push([this.identity, limit, chargingRateUnit]);
    if (limit && phaseToUse) log.phases[this.identity] = this.phase = phaseToUse;
    this.amperes = this.isFull ? 0 : limit / (chargingRateUnit === "W" ? 230 : 1);
    this.status = this.amperes ? "Charging" : limit ? "SuspendedEV" : "SuspendedEVSE";
    const load = chargers.reduce((sum, one) => sum + (one.phase === 1 ? one.amperes : 0), 0);
    log.mostOnLine = Math.max(log.mostOnLine, load);
    setImmediate(() => this.report());
    return accepted;
  }

  async boot() {
    const value = this.unit === "W" ? "Power" : "Current";
    this.handle("GetConfiguration", ({ key }) => ({ configurationKey: [{ key: key[0], readonly: true, value }] }));
    this.handle("ChangeConfiguration", () => accepted);
    this.handle("SetChargingProfile", ({ csChargingProfiles: one }) => this.follow(one.transactionId, one.chargingSchedule));
    await this.client.connect();
    await this.client.call("BootNotification", { chargePointVendor: "<b>v</b>", chargePointModel: "m" });
    await this.client.call("DiagnosticsStatusNotification", { status: "Idle" });
  }

  values(text) {
    return [{ timestamp: now(), sampledValue: [{ value: text(this.amperes), measurand: "Current.Import", phase: `L${this.phase}` }] }];
  }

  async report() {
    await this.client.call("StatusNotification", { connectorId: 1, errorCode: "NoError", status: this.status });
    await this.client.call("MeterValues", { connectorId: 1, meterValue: this.values(String) });
  }

  async plug(idTag) {
    this.status = "Preparing";
    await this.client.call("Authorize", { idTag });
    const start = { connectorId: 1, idTag, meterStart: 0, timestamp: now() };
    this.transactionId = (await this.client.call("StartTransaction", start)).transactionId;
  }

  async unplug() {
    const stop = { transactionId: this.transactionId, meterStop: 700, timestamp: now() };
    await this.client.call("StopTransaction", { ...stop, reason: "EVDisconnected", transactionData: this.values(String) });
  }
}

class Charger201 extends Charger16 {
  seqNo = 0;

  async boot() {
    const values = { RateUnit: this.unit, PeriodsPerSchedule: "6", ACPhaseSwitchingSupported: "true" };
    const result = ({ component, variable }) => ({ component, variable, attributeStatus: "Accepted" });
    const withValue = (asked) => ({ ...result(asked), attributeValue: values[asked.variable.name] });
    this.handle("GetVariables", ({ getVariableData }) => ({ getVariableResult: getVariableData.map(withValue) }));
    this.handle("SetVariables", ({ setVariableData }) => ({ setVariableResult: setVariableData.map(result) }));
    this.handle("SetChargingProfile", ({ chargingProfile: one }) => this.follow(one.transactionId, one.chargingSchedule[0]));
    await this.client.connect();
    await this.client.call("BootNotification", { chargingStation: { vendorName: "v", model: "m" }, reason: "PowerUp" });
    await this.client.call("SecurityEventNotification", { type: "StartupOfTheDevice", timestamp: now() });
  }

  event(eventType, chargingState, rest) {
    const transactionInfo = { transactionId: this.transactionId, chargingState };
    const facts = { timestamp: now(), triggerReason: "Trigger", seqNo: this.seqNo++ };
    return this.client.call("TransactionEvent", { eventType, transactionInfo, ...facts, ...rest });
  }

  async report() {
    if (this.status !== "Available") return this.event("Updated", this.status, { meterValue: this.values(Number) });
    await this.client.call("StatusNotification", { evseId: 1, connectorId: 1, connectorStatus: "Available", timestamp: now() });
  }

  energy(value) {
    return { meterValue: [{ timestamp: now(), sampledValue: [{ value, unitOfMeasure: { unit: "Wh", multiplier: 2 } }] }] };
  }

  async plug(tag) {
    const idToken = { idToken: tag, type: "ISO14443" };
    await this.client.call("Authorize", { idToken });
    Object.assign(this, { transactionId: `of-${tag}`, status: "EVConnected" });
    await this.event("Started", this.status, { idToken, evse: { id: 1, connectorId: 1 }, ...this.energy(0) });
  }

  unplug() {
    return this.event("Ended", "Idle", this.energy(7));
  }
}

async function finish(one) {
  await until(() => one.status === "Charging");
  Object.assign(one, { isFull: true, amperes: 0, status: "SuspendedEV" });
  await one.report();
  one.status = "Available";
  await one.unplug();
  await one.report();
}

setTimeout(() => process.exit(3), 90000).unref();
(async () => {
  for (const [identity, protocol, unit] of kinds.map((kind) => kind.split(":"))) {
    const one = new (protocol === "ocpp1.6" ? Charger16 : Charger201)(identity, protocol, unit);
    await one.boot();
    await one.client.call("Heartbeat", {});
    await one.client.call("DataTransfer", { vendorId: "v" });
    await one.client.call("FirmwareStatusNotification", { status: "Idle" });
    await until(() => one.isGuarded);
    chargers.push(one);
  }
  for (const one of chargers) {
    await one.plug(`tag${one.identity}`);
    if (process.env.ALL_AT_ONCE) await until(() => one.status === "Charging");
  }
  await Promise.all(chargers.map(finish));
  console.log(JSON.stringify({ ...log, asked: [...log.asked] }));
  process.exit(0);
})();
