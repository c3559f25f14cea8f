import { z } from 'zod'
import { SCENARIO_TITLES, type ScenarioName } from './scenarios/scenario.js'

const timed = z.object({ ms: z.number().positive() })
const names = Object.keys(SCENARIO_TITLES) as ScenarioName[]
const resultFile = z.object({
  version: z.literal(1),
  scenarios: z.object({
    results: z.record(z.enum(names), z.object({ hidm: timed, floor: timed, clRsa: timed.optional() })),
  }),
})

const SERIES = [
  { key: 'floor', label: 'Floor', colour: '#9aa5b1' },
  { key: 'hidm', label: 'HIDM', colour: '#0072b2' },
  { key: 'clRsa', label: 'CL-RSA', colour: '#e69f00' },
] as const
const [WIDTH, LEFT, LONGEST_BAR, TOP, BAR, GROUP] = [720, 160, 500, 44, 12, 48]

/** A bar chart of the scenarios in the output of `--json`. Only numbers are taken from it. */
export function drawChart(result: unknown): string {
  const parsed = resultFile.safeParse(result)
  if (!parsed.success) throw new Error('This is not the output of a benchmark run with the scenarios.')
  const { results } = parsed.data.scenarios
  const slowest = Math.max(...names.flatMap((name) => SERIES.map(({ key }) => results[name][key]?.ms ?? 0)))
  const legend = SERIES.map(({ label, colour }, place) => bar(LEFT + 90 * place, 14, BAR, colour, label))
  const groups = names.flatMap((name, row) => {
    const y = TOP + GROUP * row
    const bars = SERIES.flatMap(({ key, colour }, place) => {
      const ms = results[name][key]?.ms
      return ms ? [bar(LEFT, y + BAR * place, (LONGEST_BAR * ms) / slowest, colour, ms.toFixed(1))] : []
    })
    return [
      `<text x="${LEFT - 8}" y="${y + 2 * BAR - 2}" text-anchor="end">${SCENARIO_TITLES[name]}</text>`,
      ...bars,
    ]
  })
  const height = TOP + GROUP * names.length
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" font-family="sans-serif" font-size="12" role="img">`,
    '<title>Milliseconds for each scenario: its floor, HIDM and CL-RSA</title>',
    `<rect width="${WIDTH}" height="${height}" fill="#fff"/>`,
    `<text x="${LEFT - 8}" y="24" text-anchor="end" font-weight="bold">Milliseconds</text>`,
    ...legend,
    ...groups,
    '</svg>\n',
  ].join('\n')
}

function bar(x: number, y: number, length: number, colour: string, label: string): string {
  const width = Math.round(length)
  return `<rect x="${x}" y="${y}" width="${width}" height="${BAR - 1}" fill="${colour}"/><text x="${x + width + 4}" y="${y + BAR - 2}" font-size="11">${label}</text>`
}
