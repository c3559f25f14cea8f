import { toHex } from '../common/bytes.js'

/** Remembers `compute` for the `limit` inputs used last. Failures are not remembered. */
export function boundedCache<Value>(
  limit: number,
  compute: (input: Uint8Array) => Value,
  release?: (value: Value) => void,
): (input: Uint8Array) => Value {
  const values = new Map<string, Value>()
  return (input) => {
    const key = toHex(input)
    const value = values.get(key) ?? compute(input)
    values.delete(key)
    values.set(key, value)
    for (const [oldestKey, oldest] of values) {
      if (values.size <= limit) break
      values.delete(oldestKey)
      release?.(oldest)
    }
    return value
  }
}

export function lazy<Value>(compute: () => Value): () => Value {
  let value: Value | undefined
  return () => {
    value ??= compute()
    return value
  }
}
