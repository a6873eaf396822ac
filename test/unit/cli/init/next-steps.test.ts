import * as Effect from "effect/Effect";
import { expect, it } from "vitest";
import { nextSteps } from "../../../../src/cli/init/next-steps.ts";
import { planApp } from "../../../../src/cli/init/plan.ts";
import { scratch } from "../scratch.ts";

it.each([
  ["pnpm-lock.yaml", "20.20.2", ["pnpm install", "pnpm approve-builds", "pnpm run build"]],
  ["pnpm-lock.yaml", "24.0.0", ["pnpm install", "pnpm run build"]],
  ["package-lock.json", "20.20.2", ["npm install", "npm run build"]],
])("gives the steps for an app with %s on Node %s", async (lockFile, nodeVersion, commands) => {
  const app = scratch({ "package.json": '{"devDependencies":{"vite":"8"}}', [lockFile]: "" });
  const plan = await Effect.runPromise(
    planApp(app, "site", { address: "file:a.tgz", nodeVersion }),
  );
  expect(nextSteps(plan, app).match(/(?<=^ {2})p?npm(?: [\w-]+)+/gm)).toEqual(commands);
});
