import { readdirSync, readFileSync } from 'node:fs'

// Inside face-api's own bundle and model files, where the bundler cannot see them.
const EMBEDDED = `@vladmandic/face-api embeds TensorFlow.js (Copyright Google LLC, Apache-2.0: see LICENSE in this package).
The origin and terms of its face models are stated in docs/biometrics.md.`

/** The licence and notice texts of every package that has code in the bundle. */
export function thirdPartyNotices(metafile) {
  const files = Object.values(metafile.outputs).flatMap((output) => Object.keys(output.inputs))
  const folders = new Set(files.flatMap((file) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(file) ?? []))
  const sections = [...folders].sort().map((folder) => {
    const { name, version, license } = JSON.parse(readFileSync(`${folder}/package.json`, 'utf8'))
    const texts = readdirSync(folder)
      .filter((file) => /^(licen[sc]e|notice|copying)/i.test(file))
      .map((file) => readFileSync(`${folder}/${file}`, 'utf8').trim())
    return [`${name} ${version} (${license ?? 'see below'})`, ...texts].join('\n\n')
  })
  return `${['This package bundles the following software.', ...sections, EMBEDDED].join(`\n\n${'='.repeat(78)}\n\n`)}\n`
}
