import * as Effect from "effect/Effect";
import type { Observer, PublishProgress } from "../../publish/progress.ts";
import { askOnTerminal, canAsk } from "../confirm.ts";
import { counted, grouped, progressLine, report } from "../terminal.ts";

export function inBytes(bytes: number): string {
  const units = ["B", "kB", "MB", "GB", "TB"];
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), units.length - 1);
  return `${(bytes / 1000 ** power).toFixed(power === 0 ? 0 : 1)} ${units[power]}`;
}

function inTime(seconds: number): string {
  if (seconds < 90) return `${Math.ceil(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

/** `seconds` is how long the uploads have run. */
export function describeProgress(progress: PublishProgress, seconds: number): string {
  const { compared, toCompare, toSend, bytesSent, bytesToSend, retries } = progress;
  const of = (done: number, total: number): string =>
    `${grouped(done)} of ${counted(total, "file")}`;
  if (toSend === 0) {
    const doing = toCompare > 0 ? `Compared ${of(compared, toCompare)}` : "Reading the folder";
    return retries > 0 ? `${doing}; retrying the bucket: ${progress.lastFault}` : doing;
  }
  const sent = toSend - progress.waiting.size;
  const parts = [of(sent, toSend), `${inBytes(bytesSent)} of ${inBytes(bytesToSend)}`];
  if (bytesSent > 0 && seconds > 0) {
    const rate = bytesSent / seconds;
    // Large files take time by their bytes, and small ones by their number.
    const byFiles = sent > 0 ? (progress.waiting.size * seconds) / sent : 0;
    const left = Math.max((bytesToSend - bytesSent) / rate, byFiles);
    parts.push(`${inBytes(rate)}/s`, `${inTime(left)} left`);
  }
  if (retries > 0) parts.push(`${retries} retried`);
  return parts.join(", ");
}

/** Shows an operation's progress and warnings on stderr, and puts its questions to the user. */
export function terminalObserver(): Observer {
  const show = progressLine();
  let sendingSince = Date.now();
  let isAsking = false;
  const confirm = (concern: string): Effect.Effect<boolean> =>
    Effect.acquireUseRelease(
      Effect.sync(() => (isAsking = true)),
      () => askOnTerminal(concern),
      () => Effect.sync(() => (isAsking = false)),
    );
  return {
    onProgress(progress) {
      if (progress.toSend === 0) sendingSince = Date.now();
      if (isAsking) return;
      const line = describeProgress(progress, (Date.now() - sendingSince) / 1000);
      // A line that wraps cannot be written over.
      show(line.replace(/[^ -~]/g, " ").slice(0, (process.stderr.columns || 200) - 1));
    },
    onWarning: (message) => report(`warning: ${message}`),
    confirm: canAsk() ? confirm : undefined,
  };
}
