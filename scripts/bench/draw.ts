import { readFileSync } from 'node:fs'
import { program } from 'commander'
import { drawChart } from './chart.js'

program
  .name('tsx scripts/bench/draw.ts')
  .description('Prints an SVG chart of a benchmark result.')
  .argument('<result>', 'a file with the output of `npm run --silent bench -- --json`')
  .action((file: string) => {
    try {
      process.stdout.write(drawChart(JSON.parse(readFileSync(file, 'utf8'))))
    } catch (error) {
      program.error(`No chart was drawn. ${(error as Error).message}`)
    }
  })
  .parse()
