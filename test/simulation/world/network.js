/** Local sockets within the process. What is written arrives in order, after a delay on the virtual clock. */
import { EventEmitter } from 'node:events';
import { rmSync, writeFileSync } from 'node:fs';
import net from 'node:net';
import { Duplex } from 'node:stream';

class Socket extends Duplex {
  peer = undefined;
  #network;
  #inFlight = [];

  constructor(network) {
    super({ allowHalfOpen: false });
    this.#network = network;
    network.sockets.add(this);
  }

  /** Null is the end of the stream. */
  #send(chunk) {
    this.#inFlight.push(chunk);
    this.#network.later(() => {
      const next = this.#inFlight.shift();
      if (next !== undefined && this.peer?.destroyed === false) this.peer.push(next);
    });
  }

  /** As when its process dies, with the last of what it wrote still in its own buffers. */
  sever(random) {
    this.#inFlight.length = random.below(this.#inFlight.length + 1);
    this.destroy();
  }

  _read() {}

  _write(chunk, _encoding, done) {
    this.#send(Buffer.from(chunk));
    done();
  }

  _final(done) {
    this.#send(null);
    done();
  }

  _destroy(error, done) {
    this.#network.sockets.delete(this);
    if (!this.writableFinished) this.#send(null);
    done(error);
  }

  ref = () => this;
  unref = () => this;
}

class Server extends EventEmitter {
  #network;
  #path;

  constructor(network) {
    super();
    this.#network = network;
  }

  listen({ path }) {
    // The owner gives its socket the database's permissions, so there has to be a file.
    writeFileSync((this.#path = path), '');
    this.#network.servers.set(path, this);
    process.nextTick(() => this.emit('listening'));
    return this;
  }

  close() {
    if (this.#network.servers.get(this.#path) !== this) return;
    this.#network.servers.delete(this.#path);
    rmSync(this.#path, { force: true });
  }

  ref = () => this;
  unref = () => this;
}

export class Network {
  sockets = new Set();
  servers = new Map();
  delaysMs = [0];
  #accepted = new WeakSet();

  constructor(clock, random) {
    this.clock = clock;
    this.random = random;
  }

  later(callback) {
    this.clock.after(this.random.pick(this.delaysMs), callback);
  }

  /** From now on, nobody hears from the process that listens. */
  severServer() {
    for (const server of this.servers.values()) server.close();
    for (const socket of [...this.sockets]) if (this.#accepted.has(socket)) socket.sever(this.random);
  }

  #connect(path) {
    const socket = new Socket(this);
    this.later(() => {
      const server = this.servers.get(path);
      if (socket.destroyed) return;
      if (!server) return socket.destroy(Object.assign(new Error('ECONNREFUSED: simulated'), { code: 'ECONNREFUSED' }));
      socket.peer = Object.assign(new Socket(this), { peer: socket });
      this.#accepted.add(socket.peer);
      server.emit('connection', socket.peer);
      socket.emit('connect');
    });
    return socket;
  }

  get replacements() {
    return [[net, { createServer: () => new Server(this), createConnection: (to) => this.#connect(to.path ?? to) }]];
  }
}
