import { $, ask, say } from "./common.js";

const CANNOT = "Charging cannot start at the moment";
let hasFallback = false;

// Stale advice would send two cars to one bay, so without an answer there is none.
async function refresh() {
  try {
    const { bay, reason, has_fallback } = await ask("api/entrance");
    hasFallback = has_fallback;
    say("advice", bay ? "To charge, please take bay" : reason === "full" ? "No charging bay is free" : CANNOT);
    say("bay", bay ?? "");
    $("bay").style.setProperty("--letters", bay?.length ?? 1);
  } catch {
    say("advice", hasFallback ? "To charge, take any free bay. It may be slow" : CANNOT);
    say("bay", "");
  }
  setTimeout(refresh, 2000);
}
refresh();
