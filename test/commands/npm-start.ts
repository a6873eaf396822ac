import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { resolve } from "node:path";
import { expect, onTestFinished } from "vitest";
import { eventually, rawRequest } from "../support/workerd.ts";
import { scratch } from "../unit/cli/scratch.ts";

export const PATIENCE = { timeout: 30_000 };

/** Runs `npm start`, without its install step, as a terminal would: in a process group of its own. */
export function npmStart(args: string[], cwd: string, env = {}) {
  const temporary = scratch();
  const npm = spawn(
    "npm",
    ["--prefix", resolve("."), "--ignore-scripts", "-s", "start", "--", ...args],
    {
      cwd,
      detached: true,
      env: { ...process.env, ...env, TMPDIR: temporary, npm_config_update_notifier: "false" },
    },
  );
  const output = { stdout: "", stderr: "" };
  npm.stdout.on("data", (chunk) => (output.stdout += chunk));
  npm.stderr.on("data", (chunk) => (output.stderr += chunk));
  // Comes only when every process that shares the output has ended.
  const closed = once(npm, "close");
  let isRunning = true;
  void closed.then(() => (isRunning = false));
  const pressCtrlC = () => process.kill(-npm.pid!, "SIGINT");
  onTestFinished(async () => {
    if (isRunning) pressCtrlC();
    await closed;
  });

  async function serving() {
    await eventually(() => output.stdout.includes("Serving") || !isRunning, 90_000);
    expect(output.stdout, output.stderr).toMatch(/^Serving http:\/\/127\.0\.0\.1:\d+\//);
    const url = new URL(output.stdout.split(" ")[1]!);
    const get = (path: string, headers = {}) => rawRequest(url, "GET", path, headers);
    async function expectNothingLeft() {
      await closed;
      await expect.poll(() => get("/").catch(({ code }) => code), PATIENCE).toBe("ECONNREFUSED");
      expect(readdirSync(temporary).filter((name) => name !== "node-compile-cache")).toEqual([]);
    }
    return { url, get, expectNothingLeft };
  }
  return { npm, output, closed, pressCtrlC, serving };
}
