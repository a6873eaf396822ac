import { defineConfig } from "vitest/config";

const project = (name: string, timeout: number) => ({
  test: {
    name,
    include: [`test/${name}/**/*.test.ts`],
    testTimeout: timeout,
    hookTimeout: timeout,
  },
});

export default defineConfig({
  test: {
    // The default leaves one core idle, which on a machine with two doubles the time.
    maxWorkers: "100%",
    silent: "passed-only",
    projects: [
      project("unit", 60_000),
      project("workerd", 120_000),
      project("commands", 120_000),
      project("browser", 120_000),
      project("clients", 180_000),
      project("package", 600_000),
    ],
  },
});
