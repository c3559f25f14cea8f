import { type Command, Option } from 'commander'
import { portNumber, requiredHome } from '../options.js'

export function addServiceCommands(program: Command): void {
  program
    .command('serve')
    .description('run the role in --home until it is stopped, with JSON logs')
    .option('--port <n>', 'listen on another port than the configured one, as a replica does', portNumber)
    // `network up` marks its processes with this, so that `network down` signals no others.
    .addOption(new Option('--instance <id>').hideHelp())
    .action(async ({ port }: { port?: number }) => {
      const home = requiredHome(program)
      const { openRole } = await import('../../network/roles.js')
      const { runDaemon } = await import('../../runtime/daemon.js')
      await runDaemon((options) => openRole(home, options), { port })
    })
}
