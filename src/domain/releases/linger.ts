import type { SiteSettings } from "../config/settings.ts";

/** Whether the config's `linger` covers a path of a manifest, which has no leading slash. */
export const isCoveredByLinger = ({ releases }: SiteSettings, path: string): boolean =>
  releases?.linger.some(({ pattern }) => pattern.matches(`/${path}`)) ?? false;
