#pragma once

#include <gnuradio/attributes.h>

#ifdef gnuradio_madoa_EXPORTS
#define MADOA_API __GR_ATTR_EXPORT
#else
#define MADOA_API __GR_ATTR_IMPORT
#endif
