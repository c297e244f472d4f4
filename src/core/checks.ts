/** Checks of values' shapes at run time. Options and scenarios share them, and each words its own errors. */

/** Throws unless the value suits its place, which `path` names. Returns the value to keep. */
export type Check = (value: unknown, path: string) => unknown;

export interface Wording {
  refuse(path: string, wanted: string, value: unknown, among?: "choices"): never;
  quote(text: string): string;
  member(path: string, key: string | number): string;
  anInteger: string;
  aList: string;
}

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  Object.prototype.toString.call(value) === "[object Object]";

export function checksWorded({ refuse, quote, member, ...words }: Wording) {
  const expect =
    (wanted: string, accepts: (value: unknown) => boolean, among?: "choices"): Check =>
    (value, path) =>
      accepts(value) ? value : refuse(path, wanted, value, among);
  const [anArray, anObject] = [expect(words.aList, Array.isArray), expect("an object", isRecord)];
  return {
    expect,
    anObject,
    aBoolean: expect("true or false", (value) => typeof value === "boolean"),
    anInteger: (least: number, most = 2 ** 31 - 1): Check =>
      expect(
        `${words.anInteger} from ${least} to ${most}`,
        (value) => Number.isInteger(value) && Number(value) >= least && Number(value) <= most,
      ),
    oneOf: (...choices: readonly string[]): Check =>
      expect(`one of ${choices.map(quote).join(", ")}`, (value) => choices.includes(value as string), "choices"),
    listOf:
      (check: Check): Check =>
      (value, path) =>
        Array.from(anArray(value, path) as unknown[], (item, index) => check(item, member(path, index))),
    recordOf:
      (check: Check): Check =>
      (value, path) =>
        Object.fromEntries(
          Object.entries(anObject(value, path) as object).map(([key, item]) => [key, check(item, member(path, key))]),
        ),
  };
}
