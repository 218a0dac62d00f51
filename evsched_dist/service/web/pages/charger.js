// The installer's view of one bay and its charger.
import { $, act, make, when } from "./common.js";
import { call, nameOf, pathOf } from "./token.js";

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

export async function refreshCharger(now) {
  if (!dialog.open) return;
  const charger = await call(`api/chargers/${encodeURIComponent(bay.charger)}`);
  const { vendor, model, firmware, protocol } = charger.make;
  const tags = Object.entries(charger.refused_tags).map(([tag, at]) => `${tag} (${when(at, now)})`);
  const facts = [
    ["Link", charger.is_online ? `online${protocol ? `, OCPP ${protocol}` : ""}` : "offline"],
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
$("test").onsubmit = (event) => {
  event.preventDefault();
  act($("test"), async () => {
    await call(`${pathOf(bay)}/test`, "PUT", { amperes: +$("amperes").value });
    return "The bay gets that current as soon as the limits allow.";
  });
};
