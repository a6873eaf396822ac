import { nfc } from "../../../support/text.ts";
import type { Visit } from "../request.ts";

export interface RuledHeaders {
  readonly set: ReadonlyArray<readonly [name: string, value: string]>;
  readonly removed: ReadonlyArray<string>;
}

/** What the header rules say of the requested path. */
export function ruledHeaders({
  site: { router },
  path,
  isTooLong,
  request: { url },
}: Visit): RuledHeaders {
  if (path === undefined || isTooLong) return { set: [], removed: [] };
  const canonical = nfc(path || "/");
  return {
    set: router.headers(canonical, url),
    removed: router.removedHeaders?.(canonical, url) ?? [],
  };
}
