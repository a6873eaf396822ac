import { nfc } from "../../support/text.ts";
import { decodePath } from "../http/path.ts";
import type { UrlParts } from "./destination.ts";

const spelled = (pathname: string): string => {
  const decoded = decodePath(pathname);
  return typeof decoded === "string" ? nfc(decoded) : pathname;
};

/** Whether a redirect would send the client where it is. The query is carried along anyway. */
export function leadsToItself(
  { origin, path, query }: UrlParts,
  basePath: string,
  url: string,
): boolean {
  const requested = new URL(url);
  if (origin !== "" && new URL(origin, url).origin !== requested.origin) return false;
  const target = (origin === "" ? basePath : "") + spelled(path || "/");
  return (
    target === spelled(requested.pathname) &&
    [...new URLSearchParams(query)].every(([name, value]) =>
      requested.searchParams.getAll(name).includes(value),
    )
  );
}
