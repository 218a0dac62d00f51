import { ask, say } from "./common.js";

// Stale advice would send two cars to one bay, so without an answer there is none.
async function refresh() {
  try {
    const { bay } = await ask("api/entrance");
    say("advice", bay ? "To charge, please take bay" : "No charging bay is free");
    say("bay", bay ?? "");
  } catch {
    say("advice", "To charge, take any free bay");
    say("bay", "");
  }
  setTimeout(refresh, 2000);
}
refresh();
