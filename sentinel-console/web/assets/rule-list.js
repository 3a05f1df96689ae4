// Rules in plain words, with what they have refused and the buttons that change them.

import { get } from "./api.js";
import { attempt } from "./dialog.js";
import { h, region } from "./dom.js";
import { deleteRule, setMode } from "./editing.js";
import { editRule } from "./form/editor.js";
import { KINDS } from "./form/kinds.js";
import { count, counted } from "./format.js";
import { badge, button, code, empty, pager, resourceLink } from "./parts.js";

/** Asking about a store reads it, so it is done less often than the figures are refreshed. */
const STORES_FRESH_MS = 10_000;
const NEVER_CHECKED = "No call has met this rule. Is its name right, and is its layer in place?";

/** @type {Record<Mode, string>} */
const MODES = { enforce: "Enforce", observe: "Observe", off: "Off" };

/**
 * The rule in words, with the resource that it names as a link.
 * @param {RuleStats} stats
 */
function words({ rule, description }) {
  const name = rule.resource ?? rule.route ?? rule.api ?? rule.name;
  const at = typeof name === "string" ? description.indexOf(`${name}: `) : -1;
  if (at < 0) return description;
  return [description.slice(0, at), resourceLink(name), description.slice(at + name.length)];
}

/** @param {RuleStats} stats */
function refusals({ section, rule, refused, would_refuse }) {
  /**
   * @param {number} calls
   * @param {string} tone
   * @param {string} label
   */
  const figure = (calls, tone, label) =>
    h("span", {}, h("b", { class: calls ? tone : "muted" }, count(calls)), ` ${label}`);
  const isObserved = rule.mode === "observe";
  return h(
    "div",
    { class: "refusals" },
    section !== "apis" && (refused > 0 || !isObserved) && figure(refused, "blocked", "refused"),
    section !== "apis" &&
      (would_refuse > 0 || isObserved) &&
      figure(would_refuse, "would_block", "would be refused"),
  );
}

/**
 * @param {() => import("./api.js").Query} query Which rules to list.
 * @param {() => string} whenEmpty
 */
export function ruleList(query, whenEmpty) {
  /** @type {Store[]} */
  let stores = [];
  let storesReadAt = -Infinity;
  const writable = () => stores.filter((store) => !store.read_only).map((store) => store.source);

  /** @param {() => Promise<unknown>} edit */
  async function act(edit) {
    await attempt(edit);
    storesReadAt = -Infinity;
    await list.refresh();
  }

  /** @param {RuleStats} stats */
  function controls(stats) {
    const current = stats.rule.mode ?? "enforce";
    if (!writable().includes(stats.source)) {
      const why =
        stores.find(({ source }) => source === stats.source)?.read_only ??
        "Its source cannot be written from here.";
      return badge("read-only", "plain", why);
    }
    const modes = /** @type {Mode[]} */ (Object.keys(MODES)).map((mode) => {
      const choose = () => mode !== current && act(() => setMode(stats, mode));
      return button(MODES[mode], choose, { class: mode, "aria-pressed": `${mode === current}` });
    });
    const about = { "aria-description": stats.description };
    return [
      h(
        "div",
        { class: "segments", role: "group", "aria-label": `Mode of ${stats.description}` },
        modes,
      ),
      button("Edit", () => act(() => editRule({ sources: [stats.source], old: stats })), about),
      button("Delete", () => act(() => deleteRule(stats)), about),
    ];
  }

  /** @param {RuleStats} stats */
  function row(stats) {
    const { section, rule, source, checked, keys, warnings } = stats;
    const details = [
      rule.id && h("span", {}, "id ", code(rule.id)),
      h("span", { title: source }, `from ${source.split(/[\\/]/).at(-1) || source}`),
      keys > 0 && h("span", {}, counted(keys, "value")),
      !checked && rule.mode !== "off" && badge("never checked", "warn", NEVER_CHECKED),
    ];
    return h(
      "li",
      { class: rule.mode === "off" ? "rule is-off" : "rule" },
      h("div", {}, badge(KINDS[section].title)),
      h(
        "div",
        { class: "words" },
        h("p", {}, words(stats)),
        h("small", {}, details),
        warnings.map((text) => h("small", { class: "warning" }, badge("warning", "warn"), text)),
      ),
      refusals(stats),
      h("div", { class: "actions" }, controls(stats)),
    );
  }

  const pages = pager(() => list.refresh());
  const list = region(async () => {
    if (performance.now() - storesReadAt > STORES_FRESH_MS) {
      ({ stores } = await get("stores"));
      storesReadAt = performance.now();
    }
    const { total, rules } = await get("rules/stats", { ...query(), ...pages.place });
    return [
      rules.length ? h("ul", { class: "rules" }, rules.map(row)) : empty(whenEmpty()),
      pages.draw(total),
    ];
  });

  /** @param {() => {section?: Section, start?: Rule}} begin How the form starts. */
  const addButton = (begin) => {
    const add = async () => {
      ({ stores } = await get("stores"));
      if (!writable().length)
        throw new Error(`${stores[0].source} is read-only: ${stores[0].read_only}`);
      await editRule({ sources: writable(), ...begin() });
    };
    return button("Add rule", () => act(add), { class: "primary" });
  };
  return { ...list, act, addButton, place: pages.place, stores: () => stores };
}
