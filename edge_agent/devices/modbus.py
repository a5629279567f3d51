"""The only module that imports pymodbus, whose API changes in most minor releases."""

import asyncio
import contextlib
import logging
import termios
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence

from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient, ModbusBaseClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from edge_agent.devices.address import HostPort, SerialPort
from edge_agent.devices.driver import Context, DeviceError, RefusedError

# Its error messages quote recent frames, which hold a household's measurements.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

_NOT_NOW = (5, 6, 10, 11)  # exceptions of a busy unit, or of a gateway that cannot reach it


class SilenceError(DeviceError):
    """The connection stands, but no answer came in time."""


class UnreachableError(DeviceError):
    """There is no connection, so no other unit at this address would answer either."""


@contextlib.asynccontextmanager
async def _cancellable() -> AsyncIterator[None]:
    """Python 3.11's `wait_for`, which pymodbus uses, drops a cancellation that meets a reply."""
    task = asyncio.current_task()
    assert task is not None
    before = task.cancelling()
    try:
        yield
    finally:
        if task.cancelling() > before:
            raise asyncio.CancelledError


class Link:
    """One connection, kept open and shared by every unit behind it: many devices allow no more."""

    def __init__(self, address: HostPort | SerialPort, timeout_s: float) -> None:
        self.address = address
        self._timeout_s = timeout_s
        self._client: ModbusBaseClient | None = None
        self._turn = asyncio.Lock()
        self._requests = 0  # on this connection
        self._waiting: asyncio.Timeout | None = None

    @classmethod
    def shared(cls, context: Context, address: HostPort | SerialPort, timeout_s: float) -> "Link":
        link: Link = context.shared.setdefault((cls, str(address)), cls(address, timeout_s))
        return link

    async def read(self, unit: int, address: int, count: int, *, inputs: bool = False) -> list[int]:
        """Holding registers, or with `inputs` input registers."""

        def request(client: ModbusBaseClient) -> Awaitable[ModbusPDU]:
            read = client.read_input_registers if inputs else client.read_holding_registers
            return read(address, count=count, device_id=unit)

        try:
            reply = await self._ask(request)
        except SilenceError:
            # Some devices are deaf for a moment after a client connects.
            if self._requests > 1:
                raise
            reply = await self._ask(request)
        if len(reply.registers) != count:
            raise DeviceError(f"{self.address} answered with the wrong number of registers")
        return list(reply.registers)

    async def write_one(self, unit: int, address: int, word: int) -> None:
        await self._ask(lambda client: client.write_register(address, word, device_id=unit))

    async def write_many(self, unit: int, address: int, words: Sequence[int]) -> None:
        await self._ask(lambda client: client.write_registers(address, list(words), device_id=unit))

    def close(self) -> None:
        if self._client:
            self._client.close()
            self._client = None

    async def _ask(self, request: Callable[[ModbusBaseClient], Awaitable[ModbusPDU]]) -> ModbusPDU:
        async with self._turn, _cancellable():
            client = await self._connected()
            self._requests += 1
            try:
                async with asyncio.timeout(None) as self._waiting:
                    reply = await request(client)
            except (ModbusException, OSError):
                if client.connected:
                    raise SilenceError(f"{self.address} did not answer") from None
                raise DeviceError(f"{self.address} closed the connection") from None
            finally:
                self._waiting = None
        if reply.isError():
            error = DeviceError if reply.exception_code in _NOT_NOW else RefusedError
            raise error(f"{self.address} answered with Modbus exception {reply.exception_code}")
        return reply

    async def _connected(self) -> ModbusBaseClient:
        if self._client and self._client.connected:
            return self._client
        self.close()
        client = self._client = self._new_client()
        self._requests = 0
        try:
            if await client.connect():
                return client
        except (ValueError, termios.error):
            raise UnreachableError(f"{self.address} does not take these serial settings") from None
        raise UnreachableError(f"cannot connect to {self.address}")

    def _new_client(self) -> ModbusBaseClient:
        if isinstance(self.address, HostPort):
            return AsyncModbusTcpClient(
                self.address.host,
                port=self.address.port,
                timeout=self._timeout_s,
                retries=0,
                reconnect_delay=0,
                trace_connect=self._connection_changed,
            )
        return AsyncModbusSerialClient(
            self.address.path,
            baudrate=self.address.baud,
            parity=self.address.parity,
            stopbits=self.address.stop_bits,
            timeout=self._timeout_s,
            retries=0,
            reconnect_delay=0,
            trace_connect=self._connection_changed,
        )

    def _connection_changed(self, connected: bool) -> None:
        # pymodbus would wait out its whole timeout for an answer that cannot come.
        if not connected and self._waiting and not self._waiting.expired():
            self._waiting.reschedule(0)
