// Two chargers on one line with one place, built on ocpp-rpc in strict mode. Prints what happened.
const { RPCClient } = require("ocpp-rpc");

const [endpoint, password] = process.argv.slice(2);
const log = { invalid: [], asked: new Set(), offered: [], mostAtOnce: 0 };
const chargers = [];
const now = () => new Date().toISOString();

async function until(condition) {
  while (!condition()) await new Promise((resolve) => setTimeout(resolve, 10));
}

async function charger(identity, units) {
  const options = { endpoint, identity, password, protocols: ["ocpp1.6"], reconnect: false };
  const client = new RPCClient({ ...options, strictMode: true });
  const self = { client, status: "Available", isGuarded: false };
  const tell = (status = self.status) =>
    client.call("StatusNotification", { connectorId: 1, errorCode: "NoError", status: (self.status = status) });
  const handle = (method, answer) =>
    client.handle(method, ({ params }) => (log.asked.add(method), answer(params)));

  client.on("strictValidationFailure", ({ method, error }) => log.invalid.push(`${method}: ${error}`));
  client.on("badMessage", ({ error }) => log.invalid.push(String(error)));
  handle("GetConfiguration", ({ key }) => ({
    configurationKey: [{ key: key[0], readonly: true, value: units }],
  }));
  handle("ChangeConfiguration", () => ({ status: "Accepted" }));
  handle("TriggerMessage", () => (setImmediate(tell), { status: "Accepted" }));
  handle("SetChargingProfile", ({ csChargingProfiles: { transactionId, chargingSchedule } }) => {
    const { limit } = chargingSchedule.chargingSchedulePeriod[0];
    self.isGuarded ||= transactionId === undefined && limit === 0;
    if (transactionId === undefined) return { status: "Accepted" };
    if (transactionId !== self.transactionId) return { status: "Rejected" };
    if (limit) log.offered.push([identity, limit, chargingSchedule.chargingRateUnit]);
    self.status = limit ? "Charging" : "SuspendedEVSE";
    log.mostAtOnce = Math.max(log.mostAtOnce, chargers.filter((one) => one.status === "Charging").length);
    setImmediate(tell);
    return { status: "Accepted" };
  });

  await client.connect();
  await client.call("BootNotification", { chargePointVendor: "<b>v</b>", chargePointModel: "m" });
  await client.call("Heartbeat", {});
  await client.call("DataTransfer", { vendorId: "v" });
  await client.call("FirmwareStatusNotification", { status: "Idle" });
  await client.call("DiagnosticsStatusNotification", { status: "Idle" });
  await until(() => self.isGuarded);
  chargers.push(Object.assign(self, { tell }));
  return self;
}

async function plug(one, idTag) {
  await one.tell("Preparing");
  await one.client.call("Authorize", { idTag });
  const start = { connectorId: 1, idTag, meterStart: 0, timestamp: now() };
  one.transactionId = (await one.client.call("StartTransaction", start)).transactionId;
}

async function charge(one) {
  await until(() => one.status === "Charging");
  const sampledValue = [{ value: "0.4", unit: "kWh" }, { value: "15.9", measurand: "Current.Import", phase: "L1" }];
  const meterValue = [{ timestamp: now(), sampledValue }];
  await one.client.call("MeterValues", { connectorId: 1, transactionId: one.transactionId, meterValue });
  await one.tell("SuspendedEV");
  await until(() => one.status === "SuspendedEVSE");
  const stop = { transactionId: one.transactionId, meterStop: 700, timestamp: now() };
  await one.client.call("StopTransaction", { ...stop, reason: "EVDisconnected", transactionData: meterValue });
  await one.tell("Available");
}

setTimeout(() => process.exit(3), 60000).unref();
(async () => {
  const both = [await charger("A", "Current"), await charger("B", "Power")];
  for (const [index, one] of both.entries()) await plug(one, `tag${index}`);
  await Promise.all(both.map(charge));
  console.log(JSON.stringify({ ...log, asked: [...log.asked] }));
  process.exit(0);
})();
