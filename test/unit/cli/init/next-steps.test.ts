import * as Effect from "effect/Effect";
import { expect, it } from "vitest";
import { nextSteps } from "../../../../src/cli/init/next-steps.ts";
import { planApp } from "../../../../src/cli/init/plan.ts";
import { scratch } from "../scratch.ts";

it.each([
  ["npm", "vite", ["npm install", "npm run build", "npx effect-r2-serve dev"]],
  ["pnpm", "nuxt", ["pnpm install", "pnpm exec nuxt generate", "pnpm exec effect-r2-serve dev"]],
  ["yarn", "vite", ["yarn install", "yarn run build", "yarn effect-r2-serve dev"]],
])("gives the steps for %s in an app of %s", async (manager, dependency, commands) => {
  const app = scratch({ "package.json": `{"devDependencies":{"${dependency}":"8"}}` });
  const plan = await Effect.runPromise(planApp(app, "site", { address: "file:a.tgz", manager }));
  const steps = nextSteps(plan).match(/(?<=^ {2})[a-z]+(?: [\w-]+)+/gm);
  expect(steps).toEqual([
    ...commands,
    ...["setup", "deploy"].map((name) => commands[2].replace("dev", name)),
  ]);
});

it.each([
  ["pnpm", true, "the project installs its own"],
  ["yarn", false, "Upgrade Node first"],
])("gives an app on Node 20 a newer Node if %s can install one", async (manager, can, note) => {
  const app = scratch({ "package.json": '{"devDependencies":{"vite":"8"}}' });
  const plan = await Effect.runPromise(planApp(app, "site", { manager, nodeVersion: "20.20.2" }));
  expect("node" in JSON.parse(plan.extendedFiles["package.json"]).devDependencies).toBe(can);
  expect(nextSteps(plan)).toContain(note);
});
