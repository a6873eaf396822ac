import { accessSync, constants } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";

export function findOnPath(name: string) {
  return (process.env.PATH ?? "")
    .split(delimiter)
    .map((folder) => join(folder, name))
    .find((file) => {
      try {
        accessSync(file, constants.X_OK);
        return true;
      } catch {
        return false;
      }
    });
}

/** The setting `CHROMIUM_PATH`, else the first Chromium or Chrome on PATH. */
export const chromiumPath =
  process.env.CHROMIUM_PATH ||
  ["chromium", "chromium-browser", "google-chrome"].map(findOnPath).find(Boolean);

export const NO_CHROMIUM = "Chromium is not on PATH. Install it, or set CHROMIUM_PATH.";

/** Starts a headless Chromium with a new profile, which can reach loopback alone. */
export function launchChromium({ backForwardCache = false } = {}) {
  if (!chromiumPath) throw new Error(NO_CHROMIUM);
  return chromium.launch({
    executablePath: chromiumPath,
    ignoreDefaultArgs: backForwardCache ? ["--disable-back-forward-cache"] : [],
    // Playwright itself turns off background networking, updates, sync and the first-run page.
    args: [
      "--disable-gpu",
      "--disable-quic",
      "--no-proxy-server",
      "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ],
  });
}
