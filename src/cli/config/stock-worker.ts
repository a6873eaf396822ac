export const CONFIG_FILE = "effect-r2-serve.json";

export const CONFIG_IMPORT = `../${CONFIG_FILE}`;

/** Makes Wrangler hand the Worker the file's bytes: its own JSON reader takes no comments. */
export const CONFIG_RULE = { type: "Data", globs: [`**/${CONFIG_FILE}`], fallthrough: true };

/** The Worker that `init` writes. */
export const STOCK_WORKER = `import { createR2ServeWorker, parseConfig } from "effect-r2-serve";
import file from "${CONFIG_IMPORT}";

export default createR2ServeWorker(parseConfig(file));
`;

/** As version 0.1.0 wrote it. */
const FIRST_STOCK_WORKER = `import { createR2ServeWorker, type R2ServeConfig } from "effect-r2-serve";
import config from "${CONFIG_IMPORT}";

export default createR2ServeWorker(config as R2ServeConfig);
`;

const withoutStyle = (code: string): string => code.replace(/[\s;]/g, "").replaceAll("'", '"');

export const isStockWorker = (code: string): boolean =>
  [STOCK_WORKER, FIRST_STOCK_WORKER].map(withoutStyle).includes(withoutStyle(code));
