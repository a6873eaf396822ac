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
  /**
   * A client whose copy has this date or a later one has the current version. Every earlier version
   * of the object was sent with an earlier date.
   */
  readonly unchangedFrom: number | undefined;
}

export function validatorsOf({ etag, uploaded, modified }: ObjectInfo): Validators {
  const stored = toSeconds(uploaded);
  return modified === undefined
    ? { etag: `"${etag}"`, lastModified: stored, unchangedFrom: stored }
    : // The previous version's `modified` may be as late as the second of this version's upload.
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
