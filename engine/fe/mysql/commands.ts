// Answers the commands of a client that has logged in.
import { isUtf8 } from 'node:buffer';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { NeriteError } from '../../core/errors.ts';
import { isBlank, splitStatements } from '../../sql/split.ts';
import type { Services } from '../services.ts';
import type { Session } from '../session/session.ts';
import { describeColumns } from '../statements/describe.ts';
import { Execution } from '../statements/execution.ts';
import { likeTest } from '../statements/filter.ts';
import { runStatement } from '../statements/run.ts';
import { CAPABILITY, type Wire } from './handshake.ts';
import { writeColumn } from './messages.ts';
import { PayloadCursor } from './packet-reader.ts';
import { ResultSender } from './results.ts';

const COMMAND = {
  quit: 0x01,
  initDatabase: 0x02,
  query: 0x03,
  fieldList: 0x04,
  statistics: 0x09,
  ping: 0x0e,
  prepare: 0x16,
  sendLongData: 0x18,
  closeStatement: 0x19,
  setOption: 0x1b,
  resetConnection: 0x1f,
} as const;

export const isQuit = (payload: Buffer | undefined): boolean => payload?.[0] === COMMAND.quit;

export class Commands {
  readonly results: ResultSender;
  readonly #services: Services;
  readonly #session: Session;
  readonly #wire: Wire;
  #takesManyStatements: boolean;

  constructor(services: Services, session: Session, wire: Wire, capabilities: number) {
    this.results = new ResultSender(wire, session, capabilities);
    this.#services = services;
    this.#session = session;
    this.#wire = wire;
    this.#takesManyStatements = (capabilities & CAPABILITY.multiStatements) !== 0;
  }

  /** What it throws is for the client, which can go on. */
  async answer(payload: Buffer): Promise<void> {
    const cursor = new PayloadCursor(payload);
    const command = cursor.integer(1);
    switch (command) {
      case COMMAND.query:
        return this.#query(payload.subarray(1));
      case COMMAND.initDatabase:
        this.#session.database = this.#services.catalog.database(payload.toString('utf8', 1)).name;
        return this.results.ok();
      case COMMAND.fieldList:
        return this.#listFields(cursor.terminatedText(), cursor.terminatedText());
      case COMMAND.ping:
        return this.results.ok();
      case COMMAND.resetConnection:
        this.#session.reset();
        return this.results.ok();
      case COMMAND.setOption:
        this.#takesManyStatements = cursor.integer(2) === 0;
        return this.results.end();
      case COMMAND.statistics:
        return this.#reportStatistics();
      case COMMAND.prepare:
        throw new NeriteError(
          'unsupported',
          "Server-side prepared statements are not supported. Use the driver's own.",
        );
      // These two have no reply, not even an error.
      case COMMAND.sendLongData:
      case COMMAND.closeStatement:
        return;
      default:
        throw new NeriteError('unknownCommand', `Command ${command} of the MySQL protocol is not supported.`);
    }
  }

  async #query(bytes: Buffer): Promise<void> {
    if (!isUtf8(bytes))
      throw new NeriteError('invalid', "The statement is not UTF-8. Set the client's character set to utf8mb4.");
    const statements = this.#statementsOf(bytes.toString());
    for (const [index, sql] of statements.entries()) {
      // A long script must not keep other connections waiting, or outlive its own.
      if (index > 0) await nextTurn();
      if (this.#wire.socket.destroyed) return;
      const isLast = index === statements.length - 1;
      await runStatement(this.#services, this.#session, sql, (outcome, signal) =>
        this.results.send(outcome, signal, isLast),
      );
    }
  }

  #statementsOf(text: string): string[] {
    if (!this.#takesManyStatements || !text.includes(';')) return [text];
    const { statements, rest } = splitStatements(text);
    const all = isBlank(rest) ? statements : [...statements, rest];
    return all.length > 1 ? all : [text];
  }

  #listFields(table: string, pattern: string): void {
    const execution = new Execution(this.#services, this.#session);
    const relation = this.#services.catalog.relation(execution.databaseOr(undefined), table);
    const matches = likeTest(pattern || '%', { ignoreCase: true });
    for (const column of describeColumns(execution, relation)) {
      if (matches(column.name)) writeColumn(this.#wire.out, column, relation);
    }
    this.results.end();
  }

  #reportStatistics(): void {
    const { startedAt, sessions } = this.#services;
    const uptime = Math.floor((Date.now() - startedAt) / 1000);
    this.#wire.out.begin().text(`Uptime: ${uptime}  Threads: ${sessions.list().length}`).finish();
  }
}
