/** The oldest Node that Wrangler and Miniflare run on. */
export const OLDEST_NODE = "22.19";

export const canRunWrangler = (nodeVersion: string = process.versions.node): boolean =>
  nodeVersion.localeCompare(OLDEST_NODE, "en", { numeric: true }) >= 0;

/** `tool` is what needs the newer Node. */
export const nodeTooOld = (tool: string): string =>
  `${tool} needs Node ${OLDEST_NODE} or later, and this is Node ${process.versions.node}. Upgrade Node, or give the project its own with "npm install --save-dev node@24" and run this command through npx.`;
