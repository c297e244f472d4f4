/** Names and extensions, for a certificate or a request that is being made. */
import { MBSTRING_UTF8 } from "../../bindings/generated/constants.js";
import { toUtf8 } from "../../bindings/heap.js";
import type { Ptr } from "../../bindings/types.js";
import { inputRefused } from "../core/error-queue.js";
import { expect, listOf, recordOf } from "../core/options.js";
import type { Scope } from "../core/scope.js";

export type Subject = Record<string, string | string[]>;

export const aSubject = recordOf((value, option) =>
  listOf(expect("a string", (item) => typeof item === "string"))([value].flat(), option),
);

export function encodeName(scope: Scope, attributes: Subject): Ptr<"X509_NAME"> {
  const { sys } = scope;
  const result = scope.own(sys.X509_NAME_new(), sys.X509_NAME_free);
  for (const [field, values] of Object.entries(attributes)) {
    for (const value of [values].flat()) {
      if (!sys.X509_NAME_add_entry_by_txt(result, field, MBSTRING_UTF8, toUtf8(value), -1, 0)) {
        throw inputRefused(sys, `subject.${field}`, (cause) => `OpenSSL refuses it: ${cause}`);
      }
    }
  }
  return result;
}

/** In a configuration file, a backslash takes the meaning from the character after it. */
export function configText(sections: Record<string, Record<string, string>>): string {
  const line = ([key, value]: [string, string]): string =>
    `${key} = ${value.replace(/[\\$#"']/g, "\\$&").replaceAll("\n", "\\n")}\n`;
  return Object.entries(sections)
    .map(([section, entries]) => `[${section}]\n${Object.entries(entries).map(line).join("")}`)
    .join("");
}

/** As a section, since a name in a one-line list can't hold a comma. */
export function altNameSection(names: string[]): Record<string, string> {
  const typed = (name: string): [type: string, value: string] => {
    if (/^(\d+\.){3}\d+$|^[\da-f.]*:[\da-f]*:[\da-f:.]*$/i.test(name)) return ["IP", name];
    const [, type = "DNS", value = name] = /^(DNS|IP|email|URI|RID|dirName|otherName):(.*)$/s.exec(name) ?? [];
    return [type, value];
  };
  return Object.fromEntries(names.map(typed).map(([type, value], index) => [`${type}.${index}`, value]));
}
