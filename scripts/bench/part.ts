import type { Method } from './timing.js'

/** A bound that a ratio must keep. */
export type Target = { atLeast: number } | { atMost: number }

export interface Outcome {
  /** Printed under the part's name by `--json`. */
  figures: object
  ratios: Record<string, { value: number } & Target>
  /** Printed without `--json`. */
  text: string
}

/** One section of the benchmark. Its file exports it as `measure`. */
export type Part = (method: Method) => Promise<Outcome>

export function holds(ratio: { value: number } & Target): boolean {
  return 'atLeast' in ratio ? ratio.value >= ratio.atLeast : ratio.value <= ratio.atMost
}

type Cell = string | number | undefined

/** The first column is aligned left, the others right. */
export function table(head: string[], rows: Cell[][]): string {
  const lines = [head, ...rows.map((row) => row.map(show))]
  const widths = head.map((_, column) => Math.max(...lines.map((line) => line[column]?.length ?? 0)))
  const pad = (cell: string, column: number): string =>
    cell[column === 0 ? 'padEnd' : 'padStart'](widths[column] ?? 0)
  return lines.map((line) => line.map(pad).join('  ')).join('\n')
}

function show(cell: Cell): string {
  return typeof cell === 'number' ? cell.toFixed(2) : (cell ?? '-')
}
