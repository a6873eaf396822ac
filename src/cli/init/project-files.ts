import { CONFIG_FILE } from "../config/config-file.ts";
import { COMPATIBILITY_DATE } from "../dev/miniflare-options.ts";
import { manifest } from "../places.ts";

const WORKERS_TYPES = "@cloudflare/workers-types";

const json = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`;

/** A new project's files, by path. `name` names its Worker and its bucket. */
export function projectFiles(name: string): Record<string, string> {
  const queue = `${name}-events`;
  const deadLetters = `${queue}-dead`;
  // Wrangler needs a newer Node than many machines have; npm scripts use the one installed here.
  const tools = [WORKERS_TYPES, "miniflare", "node", "typescript", "wrangler"];
  return {
    "package.json": json({
      name,
      private: true,
      type: "module",
      scripts: {
        dev: "effect-r2-serve dev public",
        check: "effect-r2-serve check && tsc",
        setup: "npm run setup:bucket && npm run setup:queues && npm run setup:events",
        "setup:bucket": `wrangler r2 bucket create ${name} --update-config=false`,
        "setup:queues": `wrangler queues create ${queue} && wrangler queues create ${deadLetters}`,
        "setup:events": `wrangler r2 bucket notification create ${name} --queue ${queue} --event-types object-create object-delete`,
        predeploy: "effect-r2-serve check",
        deploy: "wrangler deploy",
      },
      // Not this package itself: it is not on npm, where its name would fetch nothing or another's code.
      dependencies: { effect: manifest.peerDependencies.effect },
      devDependencies: Object.fromEntries(
        tools.map((tool) => [tool, manifest.devDependencies[tool]]),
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
      queues: {
        consumers: [
          {
            queue,
            max_batch_size: 100,
            max_batch_timeout: 5,
            max_retries: 10,
            dead_letter_queue: deadLetters,
          },
        ],
      },
      triggers: { crons: ["*/15 * * * *"] },
      observability: { enabled: true },
    }),
    [CONFIG_FILE]: json({
      $schema: "./node_modules/effect-r2-serve/config.schema.json",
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
    "src/index.ts": `import { createR2ServeWorker, type R2ServeConfig } from "effect-r2-serve";
import config from "../${CONFIG_FILE}";

export default createR2ServeWorker(config as R2ServeConfig);
`,
    "public/hello.txt": "Hello from effect-r2-serve.\n",
    ".gitignore": "node_modules/\n.wrangler/\n.dev.vars*\n.env*\n",
  };
}
