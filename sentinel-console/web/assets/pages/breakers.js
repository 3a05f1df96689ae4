// Circuit breakers, and how they came to be as they are.

import { get } from "../api.js";
import { h, page, region } from "../dom.js";
import { moment } from "../format.js";
import {
  badge,
  breakerBadge,
  card,
  cell,
  column,
  heading,
  pager,
  resourceLink,
  table,
} from "../parts.js";

export function breakers() {
  const pages = pager(() => all.refresh());
  const all = region(async () => {
    const { total, breakers, transitions } = await get("breakers", pages.place);
    const states = breakers.map(({ resource, state, open_until, mode, description }) => [
      h("td", { class: "subject" }, resourceLink(resource)),
      cell(
        breakerBadge(state),
        open_until !== null && h("span", { class: "muted" }, " until ", moment(open_until)),
        mode === "observe" && badge("observed", "observe"),
      ),
      h("td", { class: "muted extra" }, description),
    ]);
    const changes = transitions.map(({ at, resource, from, to, description }) => [
      h("td", { class: "tight" }, moment(at)),
      h("td", { title: description }, resourceLink(resource)),
      h(
        "td",
        { class: "tight" },
        h("span", { class: "muted" }, `${from.replace("_", "-")} →`),
        breakerBadge(to),
      ),
    ]);
    const none = "A breaker appears here once a resource with a degrade rule has been called.";
    const now = table([column("Resource"), column("State"), column("Rule", "extra")], states, none);
    const before = table(
      [column("Time"), column("Resource"), column("Change")],
      changes,
      "No breaker has changed its state.",
    );
    return h(
      "div",
      { class: "columns uneven top" },
      card("Now", null, now, pages.draw(total)),
      card("Recent transitions", null, before),
    );
  });
  return page("Breakers", [all], heading("Breakers"), all.element);
}
