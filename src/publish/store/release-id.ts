/** A release is named after its second, as in 20260131-235959, so that ids sort by age. */
export const releaseId = (seconds: number): string =>
  new Date(seconds * 1000).toISOString().slice(0, 19).replace(/[-:]/g, "").replace("T", "-");

/** The opposite of `releaseId`. Undefined if the text is not a release's id. */
export function secondOf(id: string): number | undefined {
  const iso = id.replace(/^(\d{4})(\d\d)(\d\d)-(\d\d)(\d\d)(\d\d)$/, "$1-$2-$3T$4:$5:$6Z");
  const seconds = iso === id ? NaN : Date.parse(iso) / 1000;
  return Number.isNaN(seconds) ? undefined : seconds;
}
