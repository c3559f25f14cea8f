/** Upright 8-bit RGB pixels, row by row. */
export interface Picture {
  pixels: Uint8Array
  width: number
  height: number
}

export interface Point {
  x: number
  y: number
}

/** A square in a picture: its centre, its side in pixels, and its clockwise tilt in radians. */
export interface Square extends Point {
  side: number
  tilt: number
}

/** Where a point of a square lies in the picture. Within the square, both axes run from 0 to 1. */
export function locate(square: Square, point: Point): Point {
  const [across, down] = [(point.x - 0.5) * square.side, (point.y - 0.5) * square.side]
  const [cos, sin] = [Math.cos(square.tilt), Math.sin(square.tilt)]
  return { x: square.x + cos * across - sin * down, y: square.y + sin * across + cos * down }
}

/** Resamples a square to `size` by `size` RGB values. What lies outside the picture is black. */
export function cutSquare(picture: Picture, square: Square, size: number): Float32Array {
  // Several samples a pixel when shrinking, or fine detail would alias.
  const samples = Math.ceil(square.side / size)
  const steps = size * samples
  const stepX = (Math.cos(square.tilt) * square.side) / steps
  const stepY = (Math.sin(square.tilt) * square.side) / steps
  const values = new Float32Array(size * size * 3)
  for (let row = 0; row < steps; row++) {
    const start = locate(square, { x: 0.5 / steps, y: (row + 0.5) / steps })
    for (let column = 0; column < steps; column++) {
      const target = (Math.floor(row / samples) * size + Math.floor(column / samples)) * 3
      addSample(picture, start.x + column * stepX, start.y + column * stepY, values, target)
    }
  }
  return values.map((value) => value / (samples * samples))
}

function addSample(picture: Picture, x: number, y: number, values: Float32Array, target: number): void {
  const { pixels, width, height } = picture
  if (x < 0 || y < 0 || x >= width || y >= height) return
  // Bilinear between the four nearest pixel centres.
  const [u, v] = [Math.max(x - 0.5, 0), Math.max(y - 0.5, 0)]
  const [left, top] = [Math.floor(u), Math.floor(v)]
  const right = left + 1 < width ? 3 : 0
  const below = top + 1 < height ? width * 3 : 0
  for (let channel = 0; channel < 3; channel++) {
    const at = (top * width + left) * 3 + channel
    const upper = mix(pixels[at], pixels[at + right], u - left)
    const lower = mix(pixels[at + below], pixels[at + below + right], u - left)
    values[target + channel] = (values[target + channel] ?? 0) + mix(upper, lower, v - top)
  }
}

function mix(from = 0, to = 0, share = 0): number {
  return from + (to - from) * share
}
