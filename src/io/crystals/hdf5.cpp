#include "io/crystals/hdf5.hpp"

#include <dlfcn.h>
#include <fmt/format.h>

#include <mutex>

#include "base/core/dense.hpp"
#include "rholet/core/error.hpp"

#ifdef RHOLET_HDF5_LIBRARY
#include <hdf5.h>

namespace rholet::detail {
namespace {

void* hdf5_symbol(const char* name) {
  static void* const library = dlopen(RHOLET_HDF5_LIBRARY, RTLD_LAZY);
  void* symbol = library != nullptr ? dlsym(library, name) : nullptr;
  if (symbol == nullptr)
    throw ResourceError("this file needs the HDF5 library that Rholet was built for; install " RHOLET_HDF5_LIBRARY);
  return symbol;
}

/// A function or a constant of the library, with the type that its header declares.
#define RHOLET_HDF5(name) (*reinterpret_cast<decltype(&(name))>(hdf5_symbol(#name)))

class Hdf5Reader {
 public:
  Hdf5Reader(const Input& input, std::string_view code) : input_(input), code_(code) {
    require(RHOLET_HDF5(H5open)());
    require(RHOLET_HDF5(H5Eget_auto2)(H5E_DEFAULT, &host_printer_, &host_data_));
    require(RHOLET_HDF5(H5Eset_auto2)(H5E_DEFAULT, nullptr, nullptr));
  }
  Hdf5Reader(const Hdf5Reader&) = delete;
  Hdf5Reader& operator=(const Hdf5Reader&) = delete;
  ~Hdf5Reader() {
    close_after(0);
    set_printer_(H5E_DEFAULT, host_printer_, host_data_);
  }

  std::map<std::string, NpyArray> read() {
    const hid_t access = held(RHOLET_HDF5(H5Pcreate)(RHOLET_HDF5(H5P_CLS_FILE_ACCESS_ID_g)));
    require(RHOLET_HDF5(H5Pset_fapl_core)(access, input_.bytes().size(), false));
    require(RHOLET_HDF5(H5Pset_file_image)(access, const_cast<char*>(input_.bytes().data()), input_.bytes().size()));
    const hid_t file = held(RHOLET_HDF5(H5Fopen)("Rholet's image of a file", 0U, access));
    complex_ = held(RHOLET_HDF5(H5Tcreate)(H5T_COMPOUND, sizeof(Complex)));
    require(RHOLET_HDF5(H5Tinsert)(complex_, "r", std::size_t{0}, RHOLET_HDF5(H5T_NATIVE_DOUBLE_g)));
    require(RHOLET_HDF5(H5Tinsert)(complex_, "i", sizeof(double), RHOLET_HDF5(H5T_NATIVE_DOUBLE_g)));
    std::vector<std::string> names;
    const auto note = +[](hid_t, const char* name, void* list) noexcept {
      static_cast<std::vector<std::string>*>(list)->emplace_back(name);
      return 0;
    };
    require(RHOLET_HDF5(H5Giterate)(file, "/", nullptr, note, &names));
    std::map<std::string, NpyArray> arrays;
    for (const std::string& name : names) {
      const std::size_t kept = ids_.size();
      arrays[name] = read_dataset(held(RHOLET_HDF5(H5Dopen2)(file, name.c_str(), H5P_DEFAULT)));
      close_after(kept);
    }
    return arrays;
  }

 private:
  /// HDF5 returns a negative number for a failure.
  void require(hid_t result) const {
    if (result < 0) input_.fail(fmt::format("this HDF5 file is cut short or damaged, or it is not one of {}", code_));
  }
  template <class Result>
  [[nodiscard]] Result checked(Result result) const {
    require(result);
    return result;
  }
  hid_t held(hid_t id) { return ids_.emplace_back(checked(id)); }
  void close_after(std::size_t kept) {
    for (; ids_.size() > kept; ids_.pop_back()) release_(ids_.back());
  }

  NpyArray read_dataset(hid_t dataset) {
    std::array<hsize_t, H5S_MAX_RANK> extents{};
    const int rank = checked(
        RHOLET_HDF5(H5Sget_simple_extent_dims)(held(RHOLET_HDF5(H5Dget_space)(dataset)), extents.data(), nullptr));
    const bool has_two_parts =
        checked(RHOLET_HDF5(H5Tget_class)(held(RHOLET_HDF5(H5Dget_type)(dataset)))) == H5T_COMPOUND;
    NpyArray array;
    double count = has_two_parts ? 2 : 1;
    for (int a = 0; a < rank; ++a)
      count *= as_real(array.shape.emplace_back(std::min<std::uint64_t>(extents[a], 1ULL << 60U)));
    constexpr double best_compression = 1032;  // deflate's
    if ((bytes_ += sizeof(double) * count) > best_compression * as_real(input_.bytes().size()))
      input_.fail(fmt::format("this file of {} declares far more numbers than it can hold", code_));
    input_.require_within_limit(bytes_);
    array.real.resize(std::llround(count));
    if (count > 0)
      require(RHOLET_HDF5(H5Dread)(dataset, has_two_parts ? complex_ : RHOLET_HDF5(H5T_NATIVE_DOUBLE_g), H5S_ALL,
                                   H5S_ALL, H5P_DEFAULT, array.real.data()));
    if (!has_two_parts) return array;
    for (std::size_t k = 0; 2 * k < array.real.size(); ++k) {
      array.imaginary.push_back(array.real[2 * k + 1]);
      array.real[k] = array.real[2 * k];
    }
    array.real.resize(array.imaginary.size());
    return array;
  }

  static inline std::mutex turn;  // most builds of HDF5 take one thread at a time
  std::scoped_lock<std::mutex> lock_{turn};
  decltype(&H5Idec_ref) release_ = RHOLET_HDF5(H5Idec_ref);
  decltype(&H5Eset_auto2) set_printer_ = RHOLET_HDF5(H5Eset_auto2);
  const Input& input_;
  std::string_view code_;
  H5E_auto2_t host_printer_ = nullptr;
  void* host_data_ = nullptr;
  std::vector<hid_t> ids_;
  hid_t complex_ = 0;
  double bytes_ = 0;
};

}  // namespace

std::map<std::string, NpyArray> read_hdf5_arrays(const Input& input, std::string_view code) {
  return Hdf5Reader(input, code).read();
}

}  // namespace rholet::detail
#else
namespace rholet::detail {

std::map<std::string, NpyArray> read_hdf5_arrays(const Input& input, std::string_view /*code*/) {
  throw ResourceError(fmt::format("{}: this Rholet was built without HDF5; install it, and build again", input.name()));
}

}  // namespace rholet::detail
#endif
