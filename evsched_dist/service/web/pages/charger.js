// The installer's view of one bay and its charger.
import { $, act, call, drawnOf, make, nameOf, pathOf, when } from "./common.js";

const dialog = $("charger");
let bay = null;

export function openCharger(chosen, isInAmperes) {
  bay = chosen;
  dialog.querySelector("h2").textContent = `Bay ${nameOf(bay)}`;
  for (const part of dialog.querySelectorAll("dl, pre")) part.replaceChildren();
  for (const outcome of dialog.querySelectorAll(".outcome")) outcome.remove();
  $("amperes").parentElement.hidden = !isInAmperes;
  dialog.showModal();
}

function testOf({ seconds_left, search_seconds }) {
  if (seconds_left) return `${seconds_left} s left`;
  return search_seconds ? `switching off and on to find its line, for at most ${search_seconds} s` : "none is running";
}

export async function refreshCharger({ now, bays }) {
  if (!dialog.open) return;
  bay = bays.find((one) => nameOf(one) === nameOf(bay)) ?? bay;
  const charger = await call(`api/chargers/${encodeURIComponent(bay.charger)}`);
  const { vendor, model, firmware, protocol } = charger.make;
  const tags = Object.entries(charger.refused_tags).map(([tag, at]) => `${tag} (${when(at, now)})`);
  const test = charger.tests[nameOf(bay)];
  $("stop").hidden = !(test.seconds_left || test.search_seconds);
  const facts = [
    ["Line", test.finding ? `it ${test.finding}` : `${bay.line} in the site file; no test has found it yet`],
    ["Offered", `${bay.offered_a} A`],
    ["Drawn", drawnOf(bay)],
    ["Test", testOf(test)],
    ["Link", charger.is_online ? `online${protocol ? `, OCPP ${protocol}` : ""}` : (bay.trouble ?? "offline")],
    ["Model", [vendor, model].filter(Boolean).join(" ") || "not known"],
    ["Firmware", firmware ?? "not known"],
    ["Profiles", charger.forms[nameOf(bay)]],
    ["Refused tags", tags.join(", ") || "none"],
    ["Unlisted connectors", charger.unlisted_connectors.join(", ") || "none"],
  ];
  const lines = charger.messages.map((one) => `${one.at.slice(11, 19)} ${one.is_ours ? "sent" : "got "} ${one.text}`);
  const [list, trace] = [dialog.querySelector("dl"), lines.reverse().join("\n")];
  // Unchanged text is left alone, so that it can be selected and copied.
  if (list.textContent !== facts.flat().join("")) list.replaceChildren(...facts.flatMap(([name, value]) => [make("dt", name), make("dd", value)]));
  if (dialog.querySelector("pre").textContent !== trace) dialog.querySelector("pre").textContent = trace;
}

$("close").onclick = () => dialog.close();
for (const button of $("commands").querySelectorAll("button")) {
  button.onclick = () =>
    (button.value !== "reset" || confirm(`Restart ${bay.charger}? That may end its sessions.`)) &&
    act(button, async () => `The charger says: ${(await call(`${pathOf(bay)}/${button.value}`, "POST")).status}`);
}
$("stop").onclick = () => act($("stop"), () => call(`${pathOf(bay)}/test`, "DELETE"));
$("test").onsubmit = (event) => {
  event.preventDefault();
  act($("test"), async () => {
    await call(`${pathOf(bay)}/test`, "PUT", { amperes: +$("amperes").value });
    return "The bay gets that current as soon as the limits allow.";
  });
};
