const MEMO_ENTRIES = 1000;

type Key = string | number;

/**
 * What an isolate remembers between requests. It is bounded, and for plain data only: streams and
 * promises belong to the request that made them.
 */
export class Memo<Value extends string | number | boolean> {
  readonly #values = new Map<Key, Value>();

  get(key: Key): Value | undefined {
    return this.#values.get(key);
  }

  /** When full, forgets the entry that was set longest ago. */
  set(key: Key, value: Value): void {
    this.#values.delete(key);
    this.#values.set(key, value);
    if (this.#values.size > MEMO_ENTRIES) {
      const [oldest = key] = this.#values.keys();
      this.#values.delete(oldest);
    }
  }

  remember(key: Key, compute: () => Value): Value {
    let value = this.get(key);
    if (value === undefined) this.set(key, (value = compute()));
    return value;
  }

  delete(key: Key): void {
    this.#values.delete(key);
  }
}

/** Remembers a pure function's results, and starts afresh once it holds `most` of them. */
export function onceEach<Value extends object>(
  compute: (text: string) => Value,
  most: number,
): (text: string) => Value {
  const results = new Map<string, Value>();
  return (text) => {
    let value = results.get(text);
    if (value === undefined) {
      if (results.size >= most) results.clear();
      results.set(text, (value = compute(text)));
    }
    return value;
  };
}
