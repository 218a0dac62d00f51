import { $, DAY, act, amount, ask, clock, dayName, keep, make, midnight, readyTime, say, when } from "./common.js";

const path = `../api/bay/${location.pathname.split("/").pop()}`;
const DAYS = 14; // that a stay may last
const STATES = {
  free: "Plug in your car",
  "awaits tag": "Show your tag at the charger to start",
  finished: "Your session has ended. Please unplug, or start it again",
  waiting: "Waiting for its turn",
  starting: "Starting to charge",
  charging: "Charging",
  stopping: "Pausing",
  resting: "Full, or on its own timer",
  refused: "This tag may not charge here",
  "cut off": "The charger has ended your session. Please start it again",
  "out of order": "This charger is out of order",
  "written off": "This charger is out of order",
  "not installed": "This charger is not in use yet",
};
// A page belongs to the first visit that it sees, and never shows the next driver's. Its address
// keeps that through a reload.
let [visit, session, isOver, isEdited, isDayGuessed, now] = [+location.hash.slice(1) || null, null, false, false, false, null];

// A secret of this browser. Only it can see and change the wish that it has stated.
function wishKey() {
  const fresh = crypto.getRandomValues(new Uint32Array(4)).join("-");
  try {
    return (localStorage.wishKey ??= fresh);
  } catch {
    return fresh; // storage is turned off
  }
}
const headers = { "X-Wish-Key": wishKey() };

function finish(text) {
  isOver = true;
  say("state", text);
  say("warning", "");
  $("state").className = "";
  $("facts").replaceChildren();
  $("ask").hidden = true;
}

function trouble(bay) {
  if (bay.fault) return "Your car cannot charge here. Please take another bay, or tell the operator.";
  if (!bay.is_online && !bay.state.includes("off")) return "This charger is offline, so what is shown may be out of date, or of the car before yours.";
  if (bay.trouble) return "This charger has a problem, so the times may be wrong.";
  if (bay.late && bay.state === "resting") return "Your car takes no current. Please check its cable and its timer.";
  return bay.is_private ? "A wish for this car was given on another phone." : "";
}

function current(bay) {
  if (!bay.allowed) return "";
  return bay.drawn_a === null ? `up to ${bay.offered_a} A` : `${amount(bay.drawn_a, bay.drawn_is_estimate)} of ${bay.offered_a} A`;
}

function showForm(bay) {
  const dates = Array.from({ length: DAYS + 1 }, (_, day) => new Date(midnight(now) + day * DAY).toISOString().slice(0, 10));
  if ($("day").options[0]?.value !== dates[0]) {
    const chosen = $("day").value;
    $("day").replaceChildren(...dates.map((date) => new Option(dayName(date, now), date, false, date === chosen)));
  }
  if (isEdited || !bay.leaves) return;
  $("day").value = bay.leaves > now ? bay.leaves.slice(0, 10) : dates[0];
  $("leaves").defaultValue = clock(bay.leaves);
  $("kwh").defaultValue = bay.needed_kwh;
}

function show(bay) {
  say("name", `Bay ${bay.charger}/${bay.connector}`);
  [now, visit, session] = [bay.now, visit ?? bay.visit_id, bay.transaction_id];
  if (visit !== bay.visit_id) return finish(`Your visit has ended. ${bay.fault ? STATES[bay.state] : "For a new one, scan the code again"}`);
  if (visit && !location.hash) history.replaceState(null, "", `#${visit}`);
  const [hasCar, isOwn] = [session !== null, visit !== null && !bay.is_private];
  if (!hasCar) $("wish").querySelector(".outcome")?.remove();
  const isMet = bay.need_is_met && bay.stated && hasCar && !bay.fault;
  say("state", !bay.is_online && bay.trouble ? "This charger is offline" : isMet ? "Your car has what you asked for" : STATES[bay.state]);
  $("state").className = bay.state;
  say("warning", [trouble(bay), bay.late && "It will probably not be ready when you leave."].filter(Boolean).join(" "));
  const charged = amount(bay.charged_kwh, bay.charged_is_estimate);
  const facts = [
    ["Current", hasCar && current(bay)],
    ["Starts at about", when(bay.expected_start, now)],
    ["Ready", readyTime(bay, now)],
    ["Charged in this visit", isOwn && `${charged} of ${bay.stated ? "" : "a guessed "}${bay.needed_kwh} kWh`],
    [bay.stated ? "You leave" : "We guess you leave", when(bay.leaves, now)],
    ["Your wish", isOwn && bay.stated && !hasCar && "is kept while the car stays plugged in"],
  ].filter(([, value]) => value);
  $("facts").replaceChildren(...facts.flatMap(([name, value]) => [make("dt", name), make("dd", value)]));
  $("ask").hidden = !(isOwn && hasCar);
  showForm(bay);
}

async function call(method, body) {
  try {
    show(await ask(path, method, body, headers));
  } catch (error) {
    if (error.status !== 404) throw error;
    finish("This link is no longer in use. Please scan the code at the bay");
  }
}

$("wish").oninput = () => (isEdited = true);
// A time that has passed means tomorrow. It may only seem so until "PM" is typed.
$("day").onchange = () => (isDayGuessed = false);
$("leaves").onchange = () => {
  if ($("day").selectedIndex && !isDayGuessed) return;
  isDayGuessed = $("leaves").value <= clock(now);
  $("day").selectedIndex = isDayGuessed ? 1 : 0;
};
$("wish").onsubmit = (event) => {
  event.preventDefault();
  const wish = { leaves: `${$("day").value}T${$("leaves").value}`, kwh: +$("kwh").value, transaction_id: session };
  act($("wish"), async () => {
    await call("PUT", wish).catch((error) => Promise.reject(new Error(`Not saved. ${error.message}`)));
    return "Saved. The times may change as other cars arrive.";
  });
};
keep(async () => isOver || call(), 2000);
