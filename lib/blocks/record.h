#pragma once

#include <pmt/pmt.h>

#include <optional>
#include <vector>

namespace gr::madoa
{

// Builds the flat PMT dictionary of a message or tag.
class record
{
public:
    record& add(const char* key, const pmt::pmt_t& value)
    {
        d_items = pmt::dict_add(d_items, pmt::intern(key), value);
        return *this;
    }
    record& add(const char* key, std::uint64_t value) { return add(key, pmt::from_uint64(value)); }
    record& add(const char* key, double value) { return add(key, pmt::from_double(value)); }
    record& add(const char* key, const std::optional<double>& value)
    {
        return value ? add(key, *value) : *this;
    }
    record& add(const char* key, const std::vector<double>& values)
    {
        return add(key, pmt::init_f64vector(values.size(), values));
    }
    operator pmt::pmt_t() const { return d_items; }

private:
    pmt::pmt_t d_items = pmt::make_dict();
};

} // namespace gr::madoa
