import crypto from 'node:crypto'
import { syncBuiltinESMExports } from 'node:module'

// Tests open the same wallets many times. Each key is still derived at its real cost, once in a process.
if (!crypto.scrypt.remembers) {
  const { scrypt } = crypto
  const keys = new Map()
  crypto.scrypt = (passphrase, salt, length, options, callback) => {
    const name = JSON.stringify([[...Buffer.from(passphrase)], [...Buffer.from(salt)], length, options])
    if (keys.has(name)) return process.nextTick(callback, null, Buffer.from(keys.get(name)))
    scrypt(passphrase, salt, length, options, (error, key) => {
      if (key) keys.set(name, Buffer.from(key))
      callback(error, key)
    })
  }
  crypto.scrypt.remembers = true
  syncBuiltinESMExports()
}
