import type { Command } from 'commander'
import { HidmError } from '../common/errors.js'
import { type EncodingOptions, encodingOption } from './options.js'
import { progress } from './progress.js'

export interface FaceOptions extends EncodingOptions {
  photo?: string[]
  embedding?: string[]
}

export function withFaceOptions(command: Command): Command {
  const collect = (file: string, earlier: string[] = []): string[] => [...earlier, file]
  return command
    .option('--photo <file>', 'a JPEG, PNG or WebP photo of one face; may be repeated', collect)
    .option(
      '--embedding <file>',
      'a JSON array of 128 numbers from a capture device; may be repeated',
      collect,
    )
    .addOption(encodingOption())
}

export function hasFace({ photo, embedding }: FaceOptions): boolean {
  return photo !== undefined || embedding !== undefined
}

/** One embedding for each file given. */
export async function readFaces(options: FaceOptions): Promise<number[][]> {
  if (!hasFace(options)) throw new HidmError('usage', 'Give the face with --photo FILE or --embedding FILE.')
  const { readEmbeddingFile } = await import('../biometrics/embedding-file.js')
  const embeddings = (options.embedding ?? []).map((file) => readEmbeddingFile(file, options))
  if (!options.photo) return embeddings
  progress('Finding the face')
  const { embedPhotos } = await import('../biometrics/photo.js')
  return [...embeddings, ...(await embedPhotos(options.photo))]
}
