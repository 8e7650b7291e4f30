// Reads one topic from given offsets, in no consumer group. The client is loaded on first use.
import type * as Kafka from '@platformatic/kafka';
import { messageOf, NeriteError, required } from '../../../core/errors.ts';
import { unlessAborted } from '../../../core/turns.ts';
import type { Offsets } from '../../state/load-jobs.ts';
import type { Messages } from './committed.ts';
import { committedIn } from './committed.ts';
import type { KafkaSettings, Start } from './settings.ts';

const PATIENCE_MS = 15_000;
const METADATA_AGE_MS = 5000;
const [PARTITION_BYTES, FETCH_BYTES] = [1 << 20, 4 << 20];
const SPECIAL_TIMES = { beginning: -2n, end: -1n } as const;

export interface Fetched extends Messages {
  readonly partition: number;
  /** The offset after the last message that can be read now. */
  readonly end: bigint;
}

export class KafkaTopic {
  readonly #kafka: typeof Kafka;
  readonly #settings: KafkaSettings;
  readonly #signal: AbortSignal;
  readonly #consumer: Kafka.Consumer;
  readonly #connections: Kafka.ConnectionPool;
  #turn = 0;

  private constructor(kafka: typeof Kafka, settings: KafkaSettings, signal: AbortSignal) {
    const { clientId, brokers, connection } = settings;
    const common = {
      ...connection,
      tlsServerName: connection.tls && true,
      connectTimeout: PATIENCE_MS,
      requestTimeout: PATIENCE_MS,
    };
    [this.#kafka, this.#settings, this.#signal] = [kafka, settings, signal];
    this.#consumer = new kafka.Consumer({
      ...{ ...common, clientId, groupId: clientId, bootstrapBrokers: [...brokers] },
      ...{ retries: 0, metadataMaxAge: METADATA_AGE_MS, autocreateTopics: false },
    });
    this.#connections = new kafka.ConnectionPool(clientId, common);
  }

  static async using<Result>(
    settings: KafkaSettings,
    signal: AbortSignal,
    work: (topic: KafkaTopic) => Promise<Result>,
  ): Promise<Result> {
    const topic = new KafkaTopic(await import('@platformatic/kafka'), settings, signal);
    try {
      return await work(topic);
    } finally {
      // Not awaited, since a broker that has hung would hold it up.
      void Promise.allSettled([topic.#consumer.close(true), topic.#connections.close()]);
    }
  }

  async describe(): Promise<{ readonly id: string; readonly partitions: readonly number[] }> {
    const { id, partitionsCount } = (await this.#metadata()).own;
    return { id, partitions: [...Array(partitionsCount).keys()] };
  }

  /** For each partition. */
  async offsetsAt(start: Exclude<Start, bigint>): Promise<bigint[]> {
    const { topic } = this.#settings;
    const timestamp = typeof start === 'string' ? SPECIAL_TIMES[start] : start.since;
    const listed = await this.#ask(
      this.#consumer.listOffsets({ topics: [topic], timestamp, isolationLevel: this.#isolation }),
    );
    const offsets = required(listed.get(topic), 'offsets');
    // No message is that recent.
    const ends = offsets.includes(-1n) ? await this.offsetsAt('end') : [];
    return offsets.map((offset, partition) => (offset < 0n ? ends[partition] : offset));
  }

  /** Waits up to `waitMs` for a first message. */
  async fetch(offsets: Offsets, waitMs: number): Promise<Fetched[]> {
    const { brokers, own } = await this.#metadata();
    const all = Object.keys(offsets).map(Number);
    // A reply fills in the order asked, so each partition comes first in its turn.
    const first = this.#turn++ % all.length;
    const ordered = [...all.slice(first), ...all.slice(0, first)];
    const leaderOf = (partition: number): number => own.partitions[partition]?.leader;
    const fetchFrom = async (leader: number): Promise<Fetched[]> => {
      const broker = brokers.get(leader);
      if (!broker) throw new Error('a partition has no leader');
      const partitions = ordered
        .filter((partition) => leaderOf(partition) === leader)
        .map((partition) => ({
          ...{ partition, fetchOffset: offsets[partition], partitionMaxBytes: PARTITION_BYTES },
          ...{ currentLeaderEpoch: -1, lastFetchedEpoch: -1 },
        }));
      // The client's own fetch lets some aborted messages through. In this version, a topic goes by its name.
      const topics = [{ topicId: this.#settings.topic, partitions }];
      const connection = await this.#connections.get(broker);
      const { responses } = await this.#kafka.fetchV12.api.async(
        connection,
        waitMs,
        1,
        FETCH_BYTES,
        this.#isolation,
        0,
        -1,
        topics,
        [],
        '',
      );
      return responses
        .flatMap((response) => response.partitions)
        .map((reply) => ({
          partition: reply.partitionIndex,
          end: this.#settings.readsUncommitted ? reply.highWatermark : reply.lastStableOffset,
          ...committedIn(reply, offsets[reply.partitionIndex]),
        }));
    };
    return (await this.#ask(Promise.all([...new Set(all.map(leaderOf))].map(fetchFrom)))).flat();
  }

  get #isolation(): number {
    return Number(!this.#settings.readsUncommitted);
  }

  async #metadata(): Promise<{ brokers: Kafka.ClusterMetadata['brokers']; own: Kafka.ClusterTopicMetadata }> {
    const { topic } = this.#settings;
    const { brokers, topics } = await this.#ask(this.#consumer.metadata({ topics: [topic] }));
    return { brokers, own: required(topics.get(topic), 'topic') };
  }

  async #ask<Result>(asking: Promise<Result>): Promise<Result> {
    const { topic, brokers } = this.#settings;
    try {
      return await unlessAborted(asking, this.#signal);
    } catch (error) {
      this.#signal.throwIfAborted();
      const causes = causesOf(error);
      if (causes.some((cause) => Object(cause).apiId === 'OFFSET_OUT_OF_RANGE'))
        throw new NeriteError(
          'invalid',
          `Topic '${topic}' does not have the job's next offset, so messages may have expired. Choose others by ALTER ROUTINE LOAD.`,
        );
      const reasons = [...new Set(causes.map(messageOf))]
        .map((text) => text.replace(/\.$/, ''))
        .slice(-3)
        .join(': ');
      throw new NeriteError('unavailable', `Could not read topic '${topic}' at ${brokers.join(',')}: ${reasons}.`);
    }
  }
}

/** The error, and those inside it. */
function causesOf(error: unknown): unknown[] {
  const { errors = [], cause } = Object(error);
  return [error, ...[...errors, ...(cause ? [cause] : [])].flatMap(causesOf)];
}
