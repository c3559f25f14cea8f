// The child process that reads photos: one file name in, one answer out.
import { HidmError } from '../common/errors.js'
import { alignFace } from './engine/align.js'
import { decodePhoto } from './engine/decode.js'
import { findFace } from './engine/find-face.js'
import { describe } from './engine/models.js'
import type { PhotoAnswer } from './photo-process.js'

async function answer(file: string): Promise<PhotoAnswer> {
  try {
    const picture = await decodePhoto(file)
    const face = await alignFace(picture, await findFace(picture))
    return { embedding: await describe(picture, face) }
  } catch (error) {
    if (error instanceof HidmError) return { code: error.code, message: error.message }
    // The engine's state is unknown now: the process ends, and the parent reports that.
    throw error
  }
}

process.on('message', async (file: string) => process.send?.(await answer(file)))
