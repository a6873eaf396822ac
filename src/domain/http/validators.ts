import { type ObjectInfo, toSeconds } from "../storage/object.ts";
import { parseHttpDate } from "./http-date.ts";

/**
 * The ETag and date that the response sends, against which a request's conditions are tested. Dates
 * are in seconds.
 */
export interface Validators {
  /** As in the header, with its quotes. */
  readonly etag: string | undefined;
  readonly lastModified: number | undefined;
  /** The earliest date that no other version of the object can have carried. */
  readonly unchangedFrom: number | undefined;
}

export function validatorsOf({ etag, uploaded, modified }: ObjectInfo): Validators {
  const stored = toSeconds(uploaded);
  return modified === undefined
    ? { etag: `"${etag}"`, lastModified: stored, unchangedFrom: stored }
    : // The version before may have carried any date up to the very second of this one's upload.
      { etag: `"${etag}"`, lastModified: toSeconds(modified), unchangedFrom: stored + 1 };
}

/** The validators that header rules set or remove. Undefined if they touch none. */
export function validatorsFromRules(
  set: ReadonlyArray<readonly [name: string, value: string]>,
  removed: ReadonlyArray<string>,
): Partial<Validators> | undefined {
  let fromRules: Partial<Validators> | undefined;
  const apply = (name: string, value?: string): void => {
    if (name === "etag") fromRules = { ...fromRules, etag: value?.trim() };
    if (name === "last-modified") {
      const date = parseHttpDate(value?.trim() ?? "");
      fromRules = { ...fromRules, lastModified: date, unchangedFrom: date };
    }
  };
  removed.forEach((name) => apply(name));
  set.forEach(([name, value]) => apply(name, value));
  return fromRules;
}
