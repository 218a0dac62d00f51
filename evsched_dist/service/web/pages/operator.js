import { $, ask, clock, keep, make, say } from "./common.js";
import { curve } from "./curve.js";

const COLUMNS = ["Bay", "Line", "State", "Offered", "Drawn", "Charged", "Starts", "Ends", "Leaves"];
const rows = new Map(); // kept between updates, so that a button is not replaced under a finger
const call = (path, method, body) => ask(path, method, body, sessionStorage.getItem("token"));
const CURVE_EVERY = 60000; // milliseconds, on the site's clock
let [isLocked, isInAmperes, points, pointsAt] = [false, false, [], 0];

async function act(action) {
  try {
    await action();
    say("problem", "");
    await refresh();
  } catch (error) {
    say("problem", error.message);
  }
}

function newRow(bay) {
  const row = $("bays").insertRow();
  for (const name of COLUMNS) row.insertCell().dataset.name = name;
  const [first, writeOff] = [make("button", "Put first"), make("button", "Write off")];
  row.insertCell().append(first, writeOff);
  const charger = encodeURIComponent(bay.charger);
  first.onclick = () =>
    act(() => call(`api/bays/${charger}/${bay.connector}/first`, "PUT", { first: first.ariaPressed !== "true" }));
  writeOff.onclick = () =>
    confirm(`Is the power to ${bay.charger} off? Its current will go to other cars.`) &&
    act(() => call(`api/chargers/${charger}/write-off`, "POST"));
  return row;
}

const nameOf = (bay) => `${bay.charger}/${bay.connector}`;

function lineOf(bay) {
  if (bay.transaction_id === null) return bay.line;
  if (bay.lines.length > 1) return "all three";
  return bay.lines[0] + (bay.lines[0] === bay.line ? "" : " (chosen)");
}

function showBay(bay) {
  const name = nameOf(bay);
  if (!rows.has(name)) rows.set(name, newRow(bay));
  const row = rows.get(name);
  const hasCar = bay.transaction_id !== null;
  const cells = [
    [name + (bay.fallback ? " (fallback)" : "")],
    [lineOf(bay)],
    bay.trouble ? [bay.trouble, "trouble"] : [bay.state.replace("resting", "full or asleep"), bay.state],
    [hasCar ? `${bay.offered_a} A` : ""],
    [hasCar ? `${bay.drawn_a ?? "?"} A` : ""],
    [hasCar ? `${bay.charged_kwh} of ${bay.needed_kwh} kWh` : ""],
    [clock(bay.expected_start)],
    [clock(bay.expected_end) + (bay.late ? ", late" : ""), bay.late ? "late" : ""],
    [clock(bay.leaves) + (hasCar && !bay.stated ? " (guess)" : "")],
  ];
  cells.forEach(([textContent, className = ""], index) => {
    Object.assign(row.cells[index], { textContent, className });
  });
  const [first, writeOff] = row.querySelectorAll("button");
  const canGain = bay.state === "waiting" || (isInAmperes && bay.state === "charging");
  first.hidden = !bay.first && !(canGain && !bay.trouble);
  first.ariaPressed = String(bay.first);
  writeOff.hidden = !bay.trouble?.includes("offline");
}

function lineCard({ line, drawing, taken, limit, offered_a, drawn_a, building_a }, bays) {
  const card = make("div", `Line ${line}: `, "card");
  const bar = Object.assign(make("progress"), { max: limit || 1, value: taken, ariaLabel: `Line ${line}` });
  card.append(make("b", `${taken} of ${limit}`, taken > limit ? "late" : ""), isInAmperes ? " A" : " places", bar);
  const waits = (bay) => bay.line === line && bay.phases === 1 && bay.state === "waiting" && !bay.trouble;
  const facts = [`${offered_a} A offered`, `${drawn_a} A drawn by ${drawing} ${drawing === 1 ? "car" : "cars"}`];
  if (building_a !== null) facts.push(`${Math.round(building_a)} A by the building`);
  if (!isInAmperes && taken < limit && bays.some(waits)) facts.push("the rest is kept for balance, or for cars to come");
  card.append(curve(points, line - 1), make("span", facts.join(", "), "quiet"));
  return card;
}

function showFaults(faults) {
  const chargers = Object.entries(faults);
  $("faults").hidden = !chargers.length;
  $("faults").firstChild.textContent = `Chargers that bend OCPP, and are served all the same: ${chargers.length}`;
  $("faults").lastChild.replaceChildren(...chargers.map(([name, some]) => make("li", `${name}: ${some.join("; ")}`)));
}

function dropGoneBays(bays) {
  const names = new Set(bays.map(nameOf));
  for (const [name, row] of rows) {
    if (!names.has(name) && rows.delete(name)) row.remove();
  }
}

function codeFigure({ bay, url, image }) {
  const link = Object.assign(make("a"), { href: url });
  link.append(Object.assign(make("img"), { src: image, alt: `The page of bay ${bay}` }));
  const [figure, renew] = [make("figure"), make("button", "Renew", "screen")];
  const path = `api/bays/${bay.split("/").map(encodeURIComponent).join("/")}/link`;
  renew.onclick = () =>
    confirm(`The printed code of ${bay} will stop working. Renew it?`) &&
    act(async () => figure.replaceWith(codeFigure(await call(path, "POST"))));
  figure.append(make("b", bay), make("br"), link, make("figcaption", "Scan to say when you leave"), renew);
  return figure;
}

async function refresh() {
  if (isLocked) return;
  let state;
  try {
    state = await call("api/state");
  } catch (error) {
    if (error.status !== 401) throw error;
    say("problem", sessionStorage.getItem("token") ? error.message : "");
    isLocked = true;
  }
  $("login").hidden = !isLocked;
  $("main").hidden = isLocked;
  if (isLocked) return;
  isInAmperes = state.unit === "amperes";
  if (Date.parse(state.now) > pointsAt + CURVE_EVERY) [points, pointsAt] = [await call("api/curve"), Date.parse(state.now)];
  $("key").hidden = points.length < 2;
  say("unit", state.unit);
  showFaults(state.faults);
  dropGoneBays(state.bays);
  const count = (test) => state.bays.filter(test).length;
  const [waiting, late] = [count((bay) => bay.state === "waiting"), count((bay) => bay.late)];
  say("summary", `${clock(state.now)} · ${waiting} waiting · ${late} will be late`);
  $("alarms").replaceChildren(...state.alarms.map((text) => make("li", text)));
  $("lines").replaceChildren(...state.lines.map((line) => lineCard(line, state.bays)));
  state.bays.forEach(showBay);
  state.lines.forEach(({ limit }, index) => ($("lower").elements.line[index].defaultValue = limit));
  say("restore", state.lowered_until ? `Lowered until ${clock(state.lowered_until)}: lift now` : "");
}

$("login").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", $("token").value);
  isLocked = false;
  act(() => {});
};
$("lower").onsubmit = (event) => {
  event.preventDefault();
  const { line, minutes } = $("lower").elements;
  const body = { [isInAmperes ? "limit_a" : "max_active"]: [...line].map((input) => +input.value), minutes: +minutes.value };
  act(() => call("api/limit", "PUT", body));
};
$("restore").onclick = () => act(() => call("api/limit", "DELETE"));
$("reload").onclick = () =>
  act(async () => {
    say("reloaded", "");
    await call("api/reload", "POST");
    say("reloaded", "It is in force.");
  });
$("print").onclick = () => print();
$("show").onclick = () =>
  act(async () => {
    $("codes").replaceChildren(...(await call("api/codes")).map(codeFigure));
    $("print").hidden = false;
  });

// Asking first spares the browser a refused request.
ask("health").catch(() => ({})).then(({ needs_token }) => {
  isLocked = Boolean(needs_token) && !sessionStorage.getItem("token");
  $("login").hidden = !isLocked;
  keep(refresh, 1000);
});
