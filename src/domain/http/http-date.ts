import { memoize } from "../../support/bounded-cache.ts";

const months = "JanFebMarAprMayJunJulAugSepOctNovDec";
const time = String.raw`(?<time>\d\d:\d\d:\d\d)`;
const formats = [
  String.raw`^[A-Z][a-z]{2}, (?<day>\d\d) (?<month>[A-Z][a-z]{2}) (?<year>\d{4}) ${time} GMT$`,
  String.raw`^[A-Z][a-z]{5,8}, (?<day>\d\d)-(?<month>[A-Z][a-z]{2})-(?<year>\d\d) ${time} GMT$`,
  String.raw`^[A-Z][a-z]{2} (?<month>[A-Z][a-z]{2}) (?<day>[ \d]\d) ${time} (?<year>\d{4})$`,
].map((source) => new RegExp(source));

/** Seconds since 1970, from RFC 9110's three formats alone: `Date.parse` would take "1" too. */
export function parseHttpDate(text: string): number | undefined {
  for (const format of formats) {
    const { day = "", month = "", year = "", time: clock } = format.exec(text)?.groups ?? {};
    if (clock === undefined) continue;
    const century = year.length === 4 ? "" : Number(year) < 70 ? "20" : "19";
    const monthNumber = String(months.indexOf(month) / 3 + 1).padStart(2, "0");
    const date = new Date(`${century}${year}-${monthNumber}-${day.replace(" ", "0")}T${clock}Z`);
    return date.getUTCDate() === Number(day) ? date.getTime() / 1000 : undefined;
  }
  return undefined;
}

/** From milliseconds. Every file's answer has a date, and V8 is slow to write one. */
export const formatHttpDate: (millis: number) => string = /* @__PURE__ */ memoize((millis) =>
  new Date(millis).toUTCString(),
);
