import { $, ask, clock, keep, make, say } from "./common.js";

const path = `../api/bay/${location.pathname.split("/").pop()}`;
const STATES = {
  free: "Plug in your car",
  waiting: "Waiting for its turn",
  starting: "Starting to charge",
  charging: "Charging",
  stopping: "Pausing",
  resting: "Full, or on its own timer",
  refused: "This tag may not charge here",
  "written off": "This charger is out of order",
};

function show(bay) {
  const hasCar = bay.transaction_id !== null;
  say("name", `Bay ${bay.charger}/${bay.connector}`);
  say("state", STATES[bay.state]);
  $("state").className = bay.state;
  const late = bay.late ? "It will probably not be ready when you leave." : "";
  say("warning", bay.trouble ? "This charger has a problem, so the times may be wrong." : late);
  const facts = [
    ["Current", bay.allowed && `${bay.drawn_a === null ? "up to" : `${bay.drawn_a} of`} ${bay.offered_a} A`],
    ["Starts at about", clock(bay.expected_start)],
    ["Ready at about", clock(bay.expected_end)],
    ["Charged", hasCar && `${bay.charged_kwh} of ${bay.needed_kwh} kWh`],
    [bay.stated ? "You leave at" : "We guess you leave at", clock(bay.leaves)],
  ].filter(([, value]) => value);
  $("facts").replaceChildren(...facts.flatMap(([name, value]) => [make("dt", name), make("dd", value)]));
  $("ask").hidden = !hasCar;
  $("leaves").defaultValue = clock(bay.leaves);
  $("kwh").defaultValue = bay.needed_kwh ?? "";
}

$("wish").onsubmit = async (event) => {
  event.preventDefault();
  try {
    show(await ask(path, "PUT", { leaves: $("leaves").value, kwh: +$("kwh").value }));
    say("answer", "Saved. The times may change as other cars arrive.");
  } catch (error) {
    say("answer", `Not saved: ${error.message}`);
  }
};
keep(async () => show(await ask(path)), 2000);
