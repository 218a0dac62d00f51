// The operator's calls.
import { ask } from "./common.js";

export function call(path, method, body) {
  const token = sessionStorage.getItem("token");
  return ask(path, method, body, token ? { Authorization: `Bearer ${token}` } : {});
}

export const pathOf = (bay) => `api/bays/${encodeURIComponent(bay.charger)}/${bay.connector}`;
export const nameOf = (bay) => `${bay.charger}/${bay.connector}`;
