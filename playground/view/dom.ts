/** The one way to put text on the page. Strings become text nodes, so markup in a name stays text. */
import { printable } from "../../src/core/errors.js";

export type Child = Node | string | false | undefined | Child[];

/** Control and direction characters are spelled out, or a name could pose as another. */
export function nodesOf(child: Child): (Node | string)[] {
  if (Array.isArray(child)) return child.flatMap(nodesOf);
  if (typeof child === "string") return [printable(child)];
  return child ? [child] : [];
}

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Record<string, string>,
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...nodesOf(children));
  return made;
}

export function byId<T extends HTMLElement = HTMLElement>(id: string): T {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no element "${id}"`);
  return found as T;
}

export const fill = (id: string, ...children: Child[]): void => byId(id).replaceChildren(...nodesOf(children));

export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? "" : "s"}`;
