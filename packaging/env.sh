# Source this in bash or zsh, so that Python, Companion and SoapySDR find this copy of gr-madoa.

madoa_prefix=$(cd "$(dirname "${BASH_SOURCE[0]:-$0}")/../.." && pwd)
madoa_package=$(find "$madoa_prefix"/lib* -maxdepth 4 -path '*-packages/gnuradio/madoa' | head -n 1)
madoa_driver=$(find "$madoa_prefix"/lib* -maxdepth 4 -path '*/SoapySDR/*/*madoa*' | head -n 1)

export PATH="$madoa_prefix/bin:$PATH"
export PYTHONPATH="${madoa_package%/gnuradio/madoa}${PYTHONPATH:+:$PYTHONPATH}"
export GRC_BLOCKS_PATH="$madoa_prefix/share/gnuradio/grc/blocks${GRC_BLOCKS_PATH:+:$GRC_BLOCKS_PATH}"
export SOAPY_SDR_PLUGIN_PATH="${madoa_driver%/*}${SOAPY_SDR_PLUGIN_PATH:+:$SOAPY_SDR_PLUGIN_PATH}"

unset madoa_prefix madoa_package madoa_driver
