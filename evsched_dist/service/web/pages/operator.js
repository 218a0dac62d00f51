import { $, ask, clock, keep, make, say } from "./common.js";

const COLUMNS = ["Bay", "Line", "State", "Charged", "Starts", "Ends", "Leaves"];
const rows = new Map(); // kept between updates, so that a button is not replaced under a finger
const call = (path, method, body) => ask(path, method, body, sessionStorage.getItem("token"));
let isLocked = false;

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
  const button = row.insertCell().appendChild(make("button", "Put first"));
  const path = `api/bays/${encodeURIComponent(bay.charger)}/${bay.connector}/first`;
  button.onclick = () => act(() => call(path, "PUT", { first: button.ariaPressed !== "true" }));
  return row;
}

function showBay(bay) {
  const name = `${bay.charger}/${bay.connector}`;
  if (!rows.has(name)) rows.set(name, newRow(bay));
  const row = rows.get(name);
  const hasCar = bay.transaction_id !== null;
  const cells = [
    [name + (bay.fallback ? " (fallback)" : "")],
    [hasCar && bay.phases > 1 ? "all three" : bay.line],
    bay.trouble ? [bay.trouble, "trouble"] : [bay.state.replace("resting", "full or asleep"), bay.state],
    [hasCar ? `${bay.charged_kwh} of ${bay.needed_kwh} kWh` : ""],
    [clock(bay.expected_start)],
    [clock(bay.expected_end) + (bay.late ? ", late" : ""), bay.late ? "late" : ""],
    [clock(bay.leaves) + (hasCar && !bay.stated ? " (guess)" : "")],
  ];
  cells.forEach(([textContent, className = ""], index) => {
    Object.assign(row.cells[index], { textContent, className });
  });
  const button = row.querySelector("button");
  button.hidden = !bay.first && bay.state !== "waiting";
  button.ariaPressed = String(bay.first);
}

function lineCard({ line, drawing, taken, limit }, bays) {
  const card = make("div", `Line ${line}: `, "card");
  const bar = Object.assign(make("progress"), { max: limit || 1, value: taken, ariaLabel: `Line ${line}` });
  card.append(make("b", `${taken} of ${limit}`, taken > limit ? "late" : ""), " places", bar);
  const waits = (bay) => bay.line === line && bay.phases === 1 && bay.state === "waiting" && !bay.trouble;
  const why = taken < limit && bays.some(waits) ? "; the rest are kept for balance, or for cars to come" : "";
  card.append(make("span", `${drawing} drawing${why}`, "quiet"));
  return card;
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
  const body = { max_active: [...line].map((input) => +input.value), minutes: +minutes.value };
  act(() => call("api/limit", "PUT", body));
};
$("restore").onclick = () => act(() => call("api/limit", "DELETE"));
$("print").onclick = () => print();
$("show").onclick = () =>
  act(async () => {
    const figures = (await call("api/codes")).map(({ bay, url, image }) => {
      const link = Object.assign(make("a"), { href: url });
      link.append(Object.assign(make("img"), { src: image, alt: `The page of bay ${bay}` }));
      const figure = make("figure");
      figure.append(make("b", bay), make("br"), link, make("figcaption", "Scan to say when you leave"));
      return figure;
    });
    $("codes").replaceChildren(...figures);
    $("print").hidden = false;
  });

// Asking first spares the browser a refused request.
ask("health").catch(() => ({})).then(({ needs_token }) => {
  isLocked = Boolean(needs_token) && !sessionStorage.getItem("token");
  $("login").hidden = !isLocked;
  keep(refresh, 1000);
});
