// The day's curve: for each line, its limit, and the amperes offered and drawn.
import { clock, make } from "./common.js";

const [WIDTH, HEIGHT] = [300, 100];

function shape(tag, attributes) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

export function curve(points, index) {
  const figure = make("div", "", "curve");
  if (points.length < 2) return figure;
  const times = points.map((point) => Date.parse(point.at));
  const top = Math.max(1, ...points.flatMap((point) => [...point.limit_a, ...point.offered_a, ...point.drawn_a]));
  const x = (place) => (WIDTH * (times[place] - times[0])) / (times.at(-1) - times[0]);
  const y = (amperes) => HEIGHT * (1 - (0.95 * amperes) / top);
  const steps = (name) => points.map((point, place) => `H${x(place)}V${y(point[name][index])}`).join("");
  const from = (name) => `M0,${y(points[0][name][index])}${steps(name)}`;
  const label = `Amperes on line ${index + 1} over time`;
  const picture = shape("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none", role: "img", "aria-label": label });
  picture.append(
    shape("path", { class: "drawn", d: `M0,${HEIGHT}${steps("drawn_a")}V${HEIGHT}Z` }),
    shape("path", { class: "offered", d: from("offered_a") }),
    shape("path", { class: "limit", d: from("limit_a") }),
  );
  const axis = make("div", "", "axis quiet");
  axis.append(make("span", clock(points[0].at)), make("span", `0 to ${Math.round(top)} A`), make("span", clock(points.at(-1).at)));
  figure.append(picture, axis);
  return figure;
}
