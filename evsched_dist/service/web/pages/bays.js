// The operator's list of bays, with its search and its filter.
import { $, act, amount, call, drawnOf, make, nameOf, pathOf, readyTime, say, when } from "./common.js";
import { openCharger } from "./charger.js";

const COLUMNS = ["Bay", "Line", "State", "Offered", "Drawn", "Charged", "Starts", "Ready", "Leaves"];
const PAGE = matchMedia("(max-width: 44rem)").matches ? 15 : 50; // bays shown at first
const isFaulty = (bay) => Boolean(bay.trouble || bay.fault) || ["cut off", "written off"].includes(bay.state);
const FILTERS = {
  all: () => true,
  faulty: isFaulty,
  late: (bay) => bay.late,
  waiting: (bay) => bay.state === "waiting",
  charging: (bay) => bay.state === "charging",
  free: (bay) => bay.state === "free" && !isFaulty(bay),
};
const rows = new Map(); // kept between updates, so that a button is not replaced under a finger
let [state, most] = [null, PAGE];

function newRow(bay) {
  const row = make("tr");
  for (const name of COLUMNS) row.insertCell().dataset.name = name;
  const link = Object.assign(make("a", nameOf(bay)), { href: "#" });
  link.onclick = (event) => {
    event.preventDefault();
    openCharger(bay, state.unit === "amperes");
  };
  row.cells[0].append(link, bay.fallback ? " (fallback)" : "");
  const [first, writeOff] = [make("button", "Put first"), make("button", "Write off")];
  row.insertCell().append(first, writeOff);
  first.onclick = () => act(first, () => call(`${pathOf(bay)}/first`, "PUT", { first: first.ariaPressed !== "true" }));
  writeOff.onclick = () =>
    confirm(`Is the power to ${bay.charger} off? Its current will go to other cars.`) &&
    act(writeOff, () => call(`api/chargers/${encodeURIComponent(bay.charger)}/write-off`, "POST"));
  return row;
}

function lineOf(bay) {
  if (bay.transaction_id === null) return bay.line;
  if (bay.lines.length > 1) return "all three";
  return bay.lines[0] + (bay.lines[0] === bay.line ? "" : " (chosen)");
}

function stateOf(bay) {
  if (bay.fault || bay.trouble) return [bay.fault ?? bay.trouble, "trouble"];
  return [bay.state.replace("resting", "full or asleep"), isFaulty(bay) ? "trouble" : bay.state];
}

function readyOf(bay) {
  if (bay.need_is_met) return [bay.stated ? "need met" : ""];
  return [[readyTime(bay, state.now), bay.late && "late"].filter(Boolean).join(", "), bay.late ? "late" : ""];
}

function rowOf(bay) {
  if (!rows.has(nameOf(bay))) rows.set(nameOf(bay), newRow(bay));
  const [row, hasCar] = [rows.get(nameOf(bay)), bay.transaction_id !== null];
  const cells = [
    [lineOf(bay)],
    stateOf(bay),
    [hasCar ? `${bay.offered_a} A` : ""],
    [hasCar || bay.drawn_a ? drawnOf(bay) : ""],
    [hasCar ? `${amount(bay.charged_kwh, bay.charged_is_estimate)} of ${bay.needed_kwh} kWh` : ""],
    [when(bay.expected_start, state.now)],
    readyOf(bay),
    [when(bay.leaves, state.now) + (bay.leaves && !bay.stated ? " (guess)" : "")],
  ];
  cells.forEach(([textContent, className = ""], index) => Object.assign(row.cells[index + 1], { textContent, className }));
  const [first, writeOff] = row.querySelectorAll("button");
  const canGain = bay.state === "waiting" || (state.unit === "amperes" && bay.state === "charging");
  first.hidden = !bay.first && !(canGain && !bay.trouble);
  first.ariaPressed = String(bay.first);
  writeOff.hidden = !bay.trouble?.includes("offline");
  return row;
}

// A bay's or a circuit's whole name finds just that. Any other text finds the names that hold it.
function found() {
  const text = $("search").value.trim().toLowerCase();
  const names = (bay) => [nameOf(bay), ...bay.circuits].map((name) => name.toLowerCase());
  const exact = state.bays.filter((bay) => names(bay).includes(text));
  const some = exact.length ? exact : state.bays.filter((bay) => names(bay).some((name) => name.includes(text)));
  return some.filter(FILTERS[$("filter").value]);
}

export function showBays(latest = state) {
  state = latest;
  const bays = found();
  const shown = bays.slice(0, most).map(rowOf);
  const before = [...$("bays").rows];
  if (shown.length !== before.length || shown.some((row, place) => row !== before[place])) $("bays").replaceChildren(...shown);
  say("shown", shown.length < state.bays.length ? `${shown.length} of ${state.bays.length} bays shown` : "");
  $("more").hidden = bays.length <= most;
}

export function linkTo(text, subject) {
  const link = Object.assign(make("a", text), { href: "#find" });
  link.onclick = () => {
    [$("search").value, $("filter").value] = [subject, "all"];
    showBays();
  };
  return link;
}

$("find").onsubmit = (event) => event.preventDefault();
$("find").oninput = () => {
  most = PAGE;
  showBays();
};
$("more").onclick = () => {
  most += 4 * PAGE;
  showBays();
};
