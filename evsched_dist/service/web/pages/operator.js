import { linkTo, showBays } from "./bays.js";
import { refreshCharger } from "./charger.js";
import { $, act, amount, ask, call, clock, keep, make, say, when } from "./common.js";
import { curve } from "./curve.js";

const CURVE_EVERY = 60000; // milliseconds, on the site's clock
const LOOPBACK = /^(localhost|127\.[\d.]+|0\.0\.0\.0|\[::1\])$/;
let [isLocked, isInAmperes, siteLimits, points, pointsAt, shownAlarms] = [false, false, [], [], 0, ""];

function lineCard(view, bays) {
  const { line, drawing, taken, limit, building_a } = view;
  const card = make("div", `Line ${line}: `, "card");
  const bar = Object.assign(make("progress"), { max: limit || 1, value: taken, ariaLabel: `Line ${line}` });
  card.append(make("b", `${taken} of ${limit}`, taken > limit ? "late" : ""), isInAmperes ? " A" : " places", bar);
  const waits = (bay) => bay.line === line && bay.phases === 1 && bay.state === "waiting" && !bay.trouble;
  const drawn = amount(view.drawn_a, view.drawn_is_estimate);
  const facts = [`${view.offered_a} A offered`, `${drawn} A drawn by ${drawing} ${drawing === 1 ? "car" : "cars"}`];
  if (building_a !== null) facts.push(`${Math.round(building_a)} A by the building`);
  if (!isInAmperes && taken < limit && bays.some(waits)) facts.push("the rest is kept for balance, or for cars to come");
  card.append(curve(points, line - 1), make("span", facts.join(", "), "quiet"));
  return card;
}

function showAlarms({ alarms, alarm_subjects }) {
  if (shownAlarms === alarms.join()) return; // a link must not be replaced under a finger
  shownAlarms = alarms.join();
  const items = alarms.map((text, place) => {
    const item = make("li");
    item.append(alarm_subjects[place] ? linkTo(text, alarm_subjects[place]) : text);
    return item;
  });
  $("alarms").replaceChildren(...items);
}

function showCircuits(circuits) {
  $("circuits").hidden = !circuits.length;
  const isFull = (one) => one.taken_a.some((taken, line) => taken && taken >= one.limit_a[line]);
  $("circuits").firstChild.textContent = `Circuits: ${circuits.filter(isFull).length} of ${circuits.length} at a limit`;
  const body = $("circuits").querySelector("tbody");
  const names = circuits.map((one) => `${one.name}\n${one.parent}`).join();
  if (body.dataset.names !== names) {
    body.dataset.names = names;
    body.replaceChildren();
    for (const { name, parent } of circuits) {
      const row = body.insertRow();
      row.insertCell().append(linkTo(name, name), make("span", parent ? ` in ${parent}` : "", "quiet"));
      row.append(make("td"), make("td"), make("td"));
    }
  }
  circuits.forEach((one, place) =>
    one.limit_a.forEach((limit, line) => {
      const textContent = `${one.taken_a[line]} of ${limit} A, ${amount(one.drawn_a[line], one.drawn_is_estimate)} drawn`;
      Object.assign(body.rows[place].cells[line + 1], { textContent, className: one.taken_a[line] > limit ? "late" : "" });
    }),
  );
}

function showFaults(faults) {
  const chargers = Object.entries(faults);
  $("faults").hidden = !chargers.length;
  $("faults").firstChild.textContent = `Chargers that bend OCPP, and are served all the same: ${chargers.length}`;
  $("faults").lastChild.replaceChildren(...chargers.map(([name, some]) => make("li", `${name}: ${some.join("; ")}`)));
}

function codeFigure({ bay, url, image }) {
  const link = Object.assign(make("a"), { href: url });
  link.append(Object.assign(make("img"), { src: image, alt: `The page of bay ${bay}` }));
  const [figure, renew, alone] = [make("figure"), make("button", "Renew", "screen"), make("button", "Print", "screen")];
  alone.onclick = () => printCodes(figure);
  const path = `api/bays/${bay.split("/").map(encodeURIComponent).join("/")}/link`;
  renew.onclick = () =>
    confirm(`The printed code of ${bay} will stop working. Renew it?`) &&
    act(renew, async () => figure.replaceWith(codeFigure(await call(path, "POST"))));
  figure.append(make("b", bay), make("br"), link, make("figcaption", "Scan to say when you leave"), renew, " ", alone);
  return figure;
}

function energyRow({ name, sessions, metered_kwh, incomplete_sessions }) {
  const row = make("tr");
  row.append(...[name, sessions, metered_kwh.toFixed(2), incomplete_sessions || ""].map((text) => make("td", text)));
  return row;
}

// With a figure, only that code is printed.
function printCodes(figure) {
  for (const one of $("codes").children) one.className = figure && one !== figure ? "screen" : "";
  print();
}

function lock(isNow) {
  isLocked = isNow;
  $("login").hidden = !isLocked;
  $("main").hidden = isLocked;
}

async function refresh() {
  if (isLocked) return;
  const state = await call("api/state").catch((error) => {
    if (error.status !== 401) throw error;
    sessionStorage.removeItem("token");
  });
  lock(!state);
  if (!state) return;
  [isInAmperes, siteLimits] = [state.unit === "amperes", state.site_limits];
  if (Date.parse(state.now) > pointsAt + CURVE_EVERY) [points, pointsAt] = [await call("api/curve"), Date.parse(state.now)];
  $("key").hidden = points.length < 2;
  say("unit", state.unit);
  say("power", state.limit_kw === null ? "" : `All lines: ${state.taken_kw} of ${state.limit_kw} kW`);
  const count = (test) => state.bays.filter(test).length;
  const [waiting, late] = [count((bay) => bay.state === "waiting"), count((bay) => bay.late)];
  const alarms = state.alarms.length ? ` · ${state.alarms.length} ${state.alarms.length === 1 ? "alarm" : "alarms"}` : "";
  say("summary", `${clock(state.now)} · ${waiting} waiting · ${late} will be late${alarms}`);
  showAlarms(state);
  $("lines").replaceChildren(...state.lines.map((line) => lineCard(line, state.bays)));
  showCircuits(state.circuits);
  showBays(state);
  showFaults(state.faults);
  state.lines.forEach(({ limit }, index) => {
    Object.assign($("lower").elements.line[index], { placeholder: limit, defaultValue: state.lowered_to?.[index] ?? "" });
  });
  say("restore", state.lowered_until ? `Lowered until ${when(state.lowered_until, state.now)}: lift now` : "");
  $("month").defaultValue = state.now.slice(0, 7);
  await refreshCharger(state);
}

// Runs the action for a click on a button, or for a form as it is sent.
function on(id, action) {
  $(id).addEventListener($(id).tagName === "FORM" ? "submit" : "click", (event) => {
    event.preventDefault();
    act($(id), action);
  });
}

on("login", async () => {
  const token = $("token").value.trim();
  if (/[^ -~]/.test(token)) throw new Error("The token has a character that none can have, such as a curly quotation mark.");
  sessionStorage.setItem("token", token);
  isLocked = false;
  await refresh();
  if (isLocked) throw new Error("The token is wrong.");
});
on("lower", async () => {
  const { line, minutes } = $("lower").elements;
  const limits = [...line].map((input) => (input.value === "" ? null : +input.value));
  if (limits.every((limit) => limit === null)) throw new Error("Give a limit for at least one line.");
  const above = limits.findIndex((limit, index) => limit > siteLimits[index]);
  if (above >= 0) throw new Error(`${limits[above]} does not lower line ${above + 1}, whose limit is ${siteLimits[above]}.`);
  await call("api/limit", "PUT", { [isInAmperes ? "limit_a" : "max_active"]: limits, minutes: +minutes.value });
});
on("restore", async () => {
  await call("api/limit", "DELETE");
  $("lower").reset();
});
on("reload", () => call("api/reload", "POST").then(() => "It is in force."));
on("statement", async () => {
  const month = $("month").value;
  const rows = await call(`api/statement/${encodeURIComponent(month)}`);
  const sum = (key) => rows.reduce((total, row) => total + row[key], 0);
  const total = { name: "Total", ...Object.fromEntries(["sessions", "metered_kwh", "incomplete_sessions"].map((key) => [key, sum(key)])) };
  $("energy").caption.textContent = new Date(month).toLocaleDateString("en-GB", { month: "long", year: "numeric", timeZone: "UTC" });
  $("energy").tBodies[0].replaceChildren(...rows.map(energyRow));
  $("energy").tFoot.replaceChildren(energyRow(total));
  $("energy").hidden = !rows.length;
  return rows.length ? "" : "No session ended in that month.";
});
on("download", async () => {
  const name = `${encodeURIComponent($("month").value)}.csv`;
  const href = URL.createObjectURL(new Blob([await call(`api/statement/${name}`)], { type: "text/csv" }));
  Object.assign(make("a"), { href, download: `statement-${name}` }).click();
});
on("show", async () => {
  const codes = await call("api/codes");
  const host = new URL(codes[0].url).hostname;
  say("local", LOOPBACK.test(host) ? `These codes hold ${host}, which no phone can reach. Start the service with --public-url.` : "");
  $("codes").replaceChildren(...codes.map(codeFigure));
  $("print").hidden = false;
});
$("print").onclick = () => printCodes();

// Asking first spares the browser a refused request.
ask("health").catch(() => ({})).then(({ needs_token }) => {
  isLocked = Boolean(needs_token) && !sessionStorage.getItem("token");
  $("login").hidden = !isLocked;
  keep(refresh, 1000);
});
