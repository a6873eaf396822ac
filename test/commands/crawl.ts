import { readdirSync, readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { rawRequest } from "../support/workerd.ts";
import { createHash } from "node:crypto";

const digest = (bytes: Uint8Array) => createHash("sha256").update(bytes).digest("hex");

/** The digest of each file on disk, by key. */
export function filesIn(folder: string) {
  const paths = readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name));
  return Object.fromEntries(
    paths.map((path) => [relative(folder, path), digest(readFileSync(path))]),
  );
}

/** The digest of each file that the listings' links lead to from `start`, by key. */
export async function crawl(start: URL) {
  const files: Record<string, string> = {};
  const paths = new Set([start.pathname]);
  for (const path of paths) {
    const { status, bytes, text } = await rawRequest(start, "GET", path);
    if (status !== 200) files[path] = `status ${status}`;
    else if (!path.endsWith("/")) files[decodeURIComponent(path.slice(1))] = digest(bytes);
    else {
      for (const [, href] of text.matchAll(/<a href ?="([^"]*)"/g)) {
        paths.add(new URL(href!.replaceAll("&amp;", "&"), new URL(path, start)).pathname);
      }
    }
  }
  return files;
}
