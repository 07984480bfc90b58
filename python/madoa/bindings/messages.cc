// gnuradio.madoa._messages: Python dictionaries to and from PMT ones. Through pmt's own bindings,
// with several calls for each field, a message costs more than the estimate that it carries.
#include <gnuradio/basic_block.h>
#include <pmt/pmt.h>

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;

namespace
{

template <typename Number>
using flat_array = py::array_t<Number, py::array::c_style | py::array::forcecast>;

// The symbols of the keys used so far, by their names.
pmt::pmt_t symbol(py::handle name)
{
    static py::handle places = py::dict().release();
    static auto& symbols = *new std::vector<pmt::pmt_t>;
    if (PyObject* place = PyDict_GetItem(places.ptr(), name.ptr()))
        return symbols[PyLong_AsSize_t(place)];
    symbols.push_back(pmt::intern(name.cast<std::string>()));
    places[name] = symbols.size() - 1;
    return symbols.back();
}

// Null unless the array holds numbers.
pmt::pmt_t encode_array(const py::array& array)
{
    switch (array.dtype().kind()) {
    case 'f':
        return pmt::init_f64vector(array.size(), flat_array<double>(array).data());
    case 'c':
        return pmt::init_c64vector(array.size(), flat_array<std::complex<double>>(array).data());
    case 'i':
    case 'u':
    case 'b': {
        const flat_array<double> wide(array);
        std::vector<std::int32_t> narrow;
        for (const double* value = wide.data(); value != wide.data() + wide.size(); ++value) {
            if (*value < INT32_MIN || *value > INT32_MAX)
                return nullptr;
            narrow.push_back(*value);
        }
        return pmt::init_s32vector(narrow.size(), narrow);
    }
    default:
        return nullptr;
    }
}

// Null for a value that no message can hold.
pmt::pmt_t encode(const pmt::pmt_t& key, py::handle value)
{
    static const pmt::pmt_t sample_offset = pmt::intern("sample_offset");
    static const py::handle numpy_scalar =
        py::object(py::module::import("numpy").attr("generic")).release();
    PyObject* object = value.ptr();
    if (PyFloat_Check(object))
        return pmt::from_double(PyFloat_AS_DOUBLE(object));
    if (PyBool_Check(object))
        return pmt::from_bool(object == Py_True);
    if (PyLong_Check(object)) {
        // Offsets outgrow a long on 32-bit systems, and stock tags hold them as uint64.
        const bool wide = key == sample_offset || value > py::int_(INT32_MAX);
        return wide ? pmt::from_uint64(value.cast<std::uint64_t>())
                    : pmt::from_long(value.cast<long>());
    }
    if (PyUnicode_Check(object))
        return pmt::intern(value.cast<std::string>());
    if (py::isinstance<py::array>(value) || PyList_Check(object) || PyTuple_Check(object)) {
        const py::array array = py::array::ensure(value);
        return array ? encode_array(array) : nullptr;
    }
    if (py::isinstance(value, numpy_scalar)) {
        const py::object plain = value.attr("item")();
        return py::isinstance(plain, numpy_scalar) ? nullptr : encode(key, plain);
    }
    return nullptr;
}

// Raises KeyError with the name of a field that no message can hold.
pmt::pmt_t extended(pmt::pmt_t message, const py::dict& fields)
{
    static const pmt::pmt_t version = pmt::intern("version");
    for (const auto& [name, value] : fields) {
        pmt::pmt_t key, encoded;
        try {
            key = symbol(name);
            if (value.is_none() || key == version)
                continue;
            encoded = encode(key, value);
        } catch (const py::cast_error&) {
        }
        if (!encoded) {
            PyErr_SetObject(PyExc_KeyError, py::make_tuple(name).ptr());
            throw py::error_already_set();
        }
        message = pmt::acons(key, encoded, message);
    }
    return message;
}

template <typename To, typename From>
py::object copied(const From* (*elements)(pmt::pmt_t, std::size_t&), const pmt::pmt_t& vector)
{
    std::size_t size = 0;
    const From* first = elements(vector, size);
    py::array_t<To> array(size);
    std::copy_n(first, size, array.mutable_data());
    return array;
}

py::object decode(const pmt::pmt_t& value, const py::function& decode_other)
{
    if (pmt::is_f64vector(value))
        return copied<double, double>(pmt::f64vector_elements, value);
    if (pmt::is_real(value))
        return py::float_(pmt::to_double(value));
    if (pmt::is_integer(value))
        return py::int_(pmt::to_long(value));
    if (pmt::is_symbol(value))
        return py::str(pmt::symbol_to_string(value));
    if (pmt::is_uint64(value))
        return py::int_(pmt::to_uint64(value));
    if (pmt::is_bool(value))
        return py::bool_(pmt::to_bool(value));
    if (pmt::is_s32vector(value))
        return copied<long, std::int32_t>(pmt::s32vector_elements, value);
    if (pmt::is_c64vector(value))
        return copied<std::complex<double>, std::complex<double>>(pmt::c64vector_elements, value);
    return decode_other(value);
}

// All fields, or only the `wanted` ones. Of a repeated key the first counts, as in pmt::dict_ref.
py::dict fields_of(pmt::pmt_t message, const py::object& wanted, const py::function& decode_other)
{
    py::dict fields;
    if (!wanted.is_none()) {
        for (const py::handle name : wanted)
            if (const pmt::pmt_t entry = pmt::assq(symbol(name), message); pmt::is_pair(entry))
                fields[name] = decode(pmt::cdr(entry), decode_other);
        return fields;
    }
    for (; !pmt::is_null(message); message = pmt::cdr(message)) {
        const py::str name = pmt::symbol_to_string(pmt::caar(message));
        if (!fields.contains(name))
            fields[name] = decode(pmt::cdar(message), decode_other);
    }
    return fields;
}

// The fields ahead of the part that both messages share, if those are single values under the same
// keys in both; or else None.
py::object fields_ahead(pmt::pmt_t message, pmt::pmt_t other, const py::function& decode_other)
{
    if (!message || !other)
        return py::none();
    py::dict fields;
    for (; message != other; message = pmt::cdr(message), other = pmt::cdr(other)) {
        if (!pmt::is_pair(message) || !pmt::is_pair(other) || !pmt::is_pair(pmt::car(message)) ||
            pmt::caar(message) != pmt::caar(other) || pmt::is_uniform_vector(pmt::cdar(message)))
            return py::none();
        const py::str name = pmt::symbol_to_string(pmt::caar(message));
        if (!fields.contains(name))
            fields[name] = decode(pmt::cdar(message), decode_other);
    }
    return fields;
}

// Each with its port. Sent in one run, they wake a receiver's thread only once.
void publish(gr::basic_block& block, const std::vector<std::pair<pmt::pmt_t, pmt::pmt_t>>& messages)
{
    for (const auto& [port, message] : messages)
        block.message_port_pub(port, message);
}

} // namespace

PYBIND11_MODULE(_messages, module)
{
    py::module::import("pmt");
    module.def("extended", &extended);
    module.def("fields_of", &fields_of);
    module.def("fields_ahead", &fields_ahead);
    module.def("publish", &publish);
}
