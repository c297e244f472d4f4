/** Reads the list of exports. native/exports/README.md describes its syntax. */
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

/** A C declaration such as `nullable const char *name`. `marks` maps each leading word to its arguments. */
export interface Declaration {
  marks: Map<string, string[]>;
  type: string;
  name: string;
}

export interface Prototype extends Declaration {
  parameters: Declaration[];
  /** The module's name for it: a function can be listed twice, once as `internal` with plainer parameters. */
  exportName: string;
  /** The comment at the end of its line. */
  remark: string | undefined;
  where: string;
}

/** Whether this is a function that OpenSSL calls, and not one that JavaScript calls. */
export const isCallback = ({ marks }: Prototype): boolean => marks.has("slot");

const MARKS = [
  ...["internal", "since", "wide", "owned", "encodes", "slot", "owner", "fails", "inherited"],
  ...["nullable", "in", "out", "der", "bytes", "text", "ref", "inout", "fixed", "callback", "arg", "alert", "choice"],
];
const MARK = new RegExp(`^(${MARKS.join("|")})(?:\\((.*?)\\))? +`);

function takeMarks(source: string): [marks: Declaration["marks"], rest: string] {
  const marks = new Map<string, string[]>();
  let rest = source.trim();
  for (let mark = MARK.exec(rest); mark; mark = MARK.exec(rest)) {
    marks.set(mark[1] ?? "", mark[2]?.split(",") ?? []);
    rest = rest.slice(mark[0].length);
  }
  return [marks, rest];
}

function parseDeclaration(source: string, where: string): Declaration {
  const [marks, rest] = takeMarks(source);
  const [, type, name] = /^(.+?[ *])(\w+)$/.exec(rest) ?? [];
  if (!type || !name) throw new Error(`${where}: "${source}" is not a type followed by a name`);
  return { marks, type: type.trim(), name };
}

function parsePrototype(line: string, where: string): Prototype {
  const [marks, rest] = takeMarks(line);
  const [, head, list, remark] = /^(.+?[ *](?!STACK_OF)\w+)\((.*?)\);(?: \/\/ (.*))?$/.exec(rest) ?? [];
  if (head === undefined || list === undefined) throw new Error(`${where}: not a prototype`);
  const declaration = { ...parseDeclaration(head, where), marks };
  return {
    ...declaration,
    parameters: list === "void" ? [] : list.split(", ").map((parameter) => parseDeclaration(parameter, where)),
    exportName: declaration.marks.has("internal") ? `_${declaration.name}` : declaration.name,
    remark,
    where,
  };
}

export function readApi(folder: string): Prototype[] {
  return readdirSync(folder)
    .filter((file) => file.endsWith(".api"))
    .sort()
    .flatMap((file) =>
      readFileSync(join(folder, file), "utf8")
        .split("\n")
        .flatMap((line, index) => (/^(\/\/|$)/.test(line) ? [] : parsePrototype(line, `${file}:${index + 1}`))),
    );
}
