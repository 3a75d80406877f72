import { Readable } from 'node:stream';
import {
  DeleteObjectCommand,
  GetObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  S3Client,
} from '@aws-sdk/client-s3';
import { getSignedUrl } from '@aws-sdk/s3-request-presigner';
import { asOne } from '../../formats/bytes.js';
import {
  ConflictError,
  type GetOptions,
  type ListOptions,
  type ObjectStore,
  type Page,
  type PutOptions,
  type StoredObject,
} from '../platform.js';
import { CLIENT_SETTINGS, isNamed } from './clients.js';
import { Hedger } from './hedging.js';

const DOWNLOAD_URL_SECONDS = 300;

export class S3Objects implements ObjectStore {
  private readonly gets = new Hedger();
  /** A list usually takes longer than a get, so it is judged against its own kind. */
  private readonly lists = new Hedger();

  constructor(
    private readonly bucket: string,
    private readonly client: S3Client = new S3Client({
      ...CLIENT_SETTINGS,
      // Segments and Parquet pages carry their own checksums, which also cover range reads.
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
      forcePathStyle: process.env.AWS_ENDPOINT_URL !== undefined,
    }),
  ) {}

  get(key: string, { range, ifMatch }: GetOptions = {}): Promise<StoredObject | undefined> {
    const Range =
      range &&
      ('lastBytes' in range ? `bytes=-${range.lastBytes}` : `bytes=${range.offset}-${range.offset + range.length - 1}`);
    return this.gets.read(async (abortSignal, onProgress) => {
      try {
        const { Body, ETag, ContentRange } = await this.client.send(
          new GetObjectCommand({ Bucket: this.bucket, Key: key, Range, IfMatch: ifMatch }),
          { abortSignal },
        );
        onProgress();
        const download = Body?.transformToByteArray();
        if (Body instanceof Readable) Body.on('data', onProgress);
        const bytes = (await download) ?? new Uint8Array(0);
        return { bytes, etag: ETag ?? '', size: Number(ContentRange?.split('/')[1] ?? bytes.length) };
      } catch (error) {
        // Only with s3:ListBucket. Without it S3 says 403, which must never be taken for a missing key.
        if (isNamed(error, 'NoSuchKey')) return undefined;
        throw asConflict(error, key);
      }
    });
  }

  async put(
    key: string,
    bytes: Uint8Array | readonly Uint8Array[],
    { ifMatch, contentType }: PutOptions = {},
  ): Promise<void> {
    const condition = ifMatch === null ? { IfNoneMatch: '*' } : { IfMatch: ifMatch };
    try {
      await this.client.send(
        new PutObjectCommand({
          Bucket: this.bucket,
          Key: key,
          Body: asOne(bytes),
          ContentType: contentType,
          ...condition,
        }),
      );
    } catch (error) {
      throw asConflict(error, key);
    }
  }

  async delete(key: string, { ifMatch }: { readonly ifMatch?: string } = {}): Promise<void> {
    try {
      await this.client.send(new DeleteObjectCommand({ Bucket: this.bucket, Key: key, IfMatch: ifMatch }));
    } catch (error) {
      if (ifMatch === undefined || !isNamed(error, 'NotImplemented')) throw asConflict(error, key);
      // LocalStack has no conditional delete, so there the check and the delete are two steps.
      if (!(await this.get(key, { range: { offset: 0, length: 1 }, ifMatch })))
        throw new ConflictError(`${key} has changed`);
      await this.delete(key);
    }
  }

  async list(prefix: string, { after, page, limit }: ListOptions = {}): Promise<Page<string>> {
    const { Contents = [], NextContinuationToken } = await this.lists.read(async (abortSignal, onProgress) => {
      const listed = await this.client.send(
        new ListObjectsV2Command({
          Bucket: this.bucket,
          Prefix: prefix,
          StartAfter: page ? undefined : after,
          ContinuationToken: page,
          MaxKeys: limit,
        }),
        { abortSignal },
      );
      onProgress();
      return listed;
    });
    return { items: Contents.flatMap(({ Key }) => Key ?? []), next: NextContinuationToken };
  }

  downloadUrl(key: string): Promise<string> {
    return getSignedUrl(this.client, new GetObjectCommand({ Bucket: this.bucket, Key: key }), {
      expiresIn: DOWNLOAD_URL_SECONDS,
    });
  }
}

/** 412, 409 for a race, and 404 for an `If-Match` on what has been deleted all mean: read again. */
function asConflict(error: unknown, key: string): unknown {
  const hasChanged = isNamed(error, 'PreconditionFailed', 'ConditionalRequestConflict', 'NoSuchKey');
  return hasChanged ? new ConflictError(`${key} has changed`, { cause: error }) : error;
}
