const RFC_3339 = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d:\d\d)(?:\.\d+)?(Z|[+-]\d\d:\d\d))?$/;

/** The last second that a certificate can name. */
export const END_OF_9999 = 253_402_300_799;

export const isOnTheClock = (seconds: number): boolean => seconds >= 0 && seconds <= END_OF_9999;

/**
 * A day in UTC, or a time with its zone, cut to the second. Anything else gives an invalid date: on its own, `Date`
 * would read a time without a zone as local, and 30 February as a day in March.
 */
export function parseTime(text: string): Date {
  const [, day, clock = "00:00:00", zone = "Z"] = RFC_3339.exec(text) ?? [];
  const written = `${day}T${clock}`;
  const exists = new Date(`${written}Z`).toJSON()?.startsWith(written);
  return new Date(exists ? written + zone : Number.NaN);
}
