import { PhotoProcess } from './photo-process.js'

/** One embedding a photo, in order. Throws the coded error of the first photo that cannot be used. */
export async function embedPhotos(files: string[]): Promise<number[][]> {
  const engine = new PhotoProcess()
  try {
    const embeddings: number[][] = []
    for (const file of files) embeddings.push(await engine.embed(file))
    return embeddings
  } finally {
    engine.close()
  }
}
