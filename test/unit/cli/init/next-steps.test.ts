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
  const plan = await Effect.runPromise(planApp(app, "site", { address: "file:a.tgz" }));
  const steps = nextSteps(plan, manager).match(/(?<=^ {2})[a-z]+(?: [\w-]+)+/gm);
  expect(steps).toEqual([
    ...commands,
    ...["setup", "deploy"].map((name) => commands[2].replace("dev", name)),
  ]);
});
