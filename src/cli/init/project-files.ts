import { CONFIG_FILE, CONFIG_RULE, STOCK_WORKER } from "../config/stock-worker.ts";
import { COMPATIBILITY_DATE } from "../dev/miniflare-options.ts";
import { DEFAULT_FOLDER } from "../flags.ts";
import { packageJson } from "../paths.ts";

const WORKERS_TYPES = "@cloudflare/workers-types";

const json = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`;

export interface ProjectOptions {
  /** Publishes releases, which need no events and no cron run. */
  readonly releases?: boolean;
  /** Where npm gets this package. It is not on npm, where its name would fetch nothing or another's code. */
  readonly address?: string;
}

/** What keeps a plain bucket's listings fresh. */
const eventSettings = (name: string): object => ({
  queues: {
    consumers: [
      {
        queue: `${name}-events`,
        max_batch_size: 100,
        max_batch_timeout: 5,
        max_retries: 10,
        dead_letter_queue: `${name}-events-dead`,
      },
    ],
  },
  triggers: { crons: ["*/15 * * * *"] },
});

/** A new project's files, by path. `name` names its Worker and its bucket. */
export function projectFiles(
  name: string,
  { releases, address }: ProjectOptions = {},
): Record<string, string> {
  // Wrangler needs a newer Node than many machines have; npm scripts use the one installed here.
  const tools = [WORKERS_TYPES, "miniflare", "node", "typescript", "wrangler"];
  return {
    "package.json": json({
      name,
      private: true,
      type: "module",
      scripts: {
        dev: `effect-r2-serve dev ${DEFAULT_FOLDER}`,
        check: "effect-r2-serve check && tsc",
        setup: "effect-r2-serve setup",
        deploy: `effect-r2-serve deploy ${DEFAULT_FOLDER}`,
      },
      dependencies: { effect: packageJson.peerDependencies.effect, [packageJson.name]: address },
      devDependencies: Object.fromEntries(
        tools.map((tool) => [tool, packageJson.devDependencies[tool]]),
      ),
      allowScripts: { esbuild: true, node: true, workerd: true },
    }),
    "wrangler.jsonc": json({
      $schema: "node_modules/wrangler/config-schema.json",
      name,
      main: "src/index.ts",
      compatibility_date: COMPATIBILITY_DATE,
      minify: true,
      // A preview address would go on serving an old version, with its old passwords.
      preview_urls: false,
      r2_buckets: [{ binding: "BUCKET", bucket_name: name }],
      rules: [CONFIG_RULE],
      ...(releases ? {} : eventSettings(name)),
      observability: { enabled: true },
    }),
    [CONFIG_FILE]: json({
      $schema: "./node_modules/effect-r2-serve/config.schema.json",
      releases: releases || undefined,
      dotfiles: "deny",
      slashRedirect: "extensionless",
      headers: [
        { source: "/{*path}", headers: [{ key: "x-content-type-options", value: "nosniff" }] },
      ],
    }),
    "tsconfig.json": json({
      compilerOptions: {
        target: "es2023",
        lib: ["es2024", "esnext.disposable"],
        types: [WORKERS_TYPES],
        module: "preserve",
        strict: true,
        skipLibCheck: true,
        noEmit: true,
      },
      include: ["src"],
    }),
    "src/index.ts": STOCK_WORKER,
    [`${DEFAULT_FOLDER}/hello.txt`]: "Hello from effect-r2-serve.\n",
    ".gitignore": "node_modules/\n.wrangler/\n.dev.vars*\n.env*\n",
  };
}
