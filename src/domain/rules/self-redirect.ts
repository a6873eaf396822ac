import { nfc } from "../../support/text.ts";
import { decodePath } from "../http/path.ts";
import type { UrlParts } from "./destination.ts";

const normalized = (pathname: string): string => {
  const decoded = decodePath(pathname);
  return typeof decoded === "string" ? nfc(decoded) : pathname;
};

/** Whether a redirect leads to the requested URL. The request's own query is always passed on. */
export function leadsToItself(
  { origin, path, query }: UrlParts,
  basePath: string,
  url: string,
): boolean {
  const requested = new URL(url);
  if (origin !== "" && new URL(origin, url).origin !== requested.origin) return false;
  const target = (origin === "" ? basePath : "") + normalized(path || "/");
  return (
    target === normalized(requested.pathname) &&
    [...new URLSearchParams(query)].every(([name, value]) =>
      requested.searchParams.getAll(name).includes(value),
    )
  );
}
