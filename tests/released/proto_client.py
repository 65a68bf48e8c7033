"""A client that knows the released protos alone, as one generated in any language would."""

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

from tests.released.surface import HERE


class ProtoClient:
    def __init__(self, channel):
        pool = descriptor_pool.DescriptorPool()
        image = descriptor_pb2.FileDescriptorSet.FromString((HERE / "protos.binpb").read_bytes())
        for file in image.file:
            pool.Add(file)
        self.service = pool.FindServiceByName("aropf.v1.OpfService")
        self.called, self._channel = set(), channel

    def call(self, name, **fields):
        request, rpc = self._method(name, self._channel.unary_unary)
        return rpc(request(**fields), timeout=120)

    def stream(self, name, *requests):
        request, rpc = self._method(name, self._channel.stream_stream)
        return list(rpc((request(**fields) for fields in requests), timeout=120))

    def _method(self, name, kind):
        self.called.add(name)
        method = self.service.methods_by_name[name]
        request = message_factory.GetMessageClass(method.input_type)
        response = message_factory.GetMessageClass(method.output_type)
        path = f"/{self.service.full_name}/{name}"
        return request, kind(path, request.SerializeToString, response.FromString)


def enum_name(message, field):
    """Fails on a value that the released protos lack."""
    values = message.DESCRIPTOR.fields_by_name[field].enum_type.values_by_number
    return values[getattr(message, field)].name
