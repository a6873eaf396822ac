export const CONFIG_FILE = "effect-r2-serve.json";

export const CONFIG_IMPORT = `../${CONFIG_FILE}`;

/** Makes Wrangler hand the Worker the file's bytes: its own JSON reader takes no comments. */
export const CONFIG_RULE = { type: "Data", globs: [`**/${CONFIG_FILE}`], fallthrough: true };

/** The Worker that `init` writes. */
export const STOCK_WORKER = `import { createR2ServeWorker, parseConfig } from "effect-r2-serve";
import file from "${CONFIG_IMPORT}";

export default createR2ServeWorker(parseConfig(file));
`;

const withoutStyle = (code: string): string => code.replace(/[\s;]/g, "").replaceAll("'", '"');

export const isStockWorker = (code: string): boolean =>
  withoutStyle(code) === withoutStyle(STOCK_WORKER);
