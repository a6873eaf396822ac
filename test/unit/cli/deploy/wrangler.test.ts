import * as Effect from "effect/Effect";
import { expect, it, onTestFinished } from "vitest";
import { wranglerArguments } from "../../../../src/cli/deploy/wrangler.ts";

function argumentsOn(nodeVersion: string) {
  const real = Object.getOwnPropertyDescriptor(process.versions, "node")!;
  Object.defineProperty(process.versions, "node", { value: nodeVersion });
  onTestFinished(() => void Object.defineProperty(process.versions, "node", real));
  const project = { folder: process.cwd(), file: "wrangler.jsonc" };
  return wranglerArguments(project, false);
}

it.each(["20.20.2", "22.9.0"])("says how to get a Node for Wrangler on %s", async (version) => {
  const { message } = await Effect.runPromise(Effect.flip(argumentsOn(version)));
  expect(message).toContain(`needs Node 22.19 or later, and this is Node ${version}.`);
  expect(message).toContain("npm install --save-dev node@24");
});

it("runs Wrangler on the oldest Node that it supports", async () => {
  expect(await Effect.runPromise(argumentsOn("22.19.0"))).toContain("deploy");
});
