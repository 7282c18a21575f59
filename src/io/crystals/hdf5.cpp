#include "io/crystals/hdf5.hpp"

#include <dlfcn.h>
#include <fmt/format.h>

#include <mutex>

#include "core/dense.hpp"
#include "rholet/core/error.hpp"

namespace rholet::detail {
namespace {

/// hid_t, from HDF5 1.10 on. The functions that are called here have kept their signatures since.
using Hdf5Id = std::int64_t;
constexpr Hdf5Id hdf5_default = 0;
constexpr int compound_class = 6;

void* hdf5_symbol(const char* name) {
  static void* const library = []() -> void* {
    for (const char* version : {"", ".320", ".310", ".200", ".103"}) {
      for (const char* stem : {"libhdf5.so", "libhdf5_serial.so"}) {
        if (void* found = dlopen(fmt::format("{}{}", stem, version).c_str(), RTLD_LAZY)) return found;
      }
    }
    return nullptr;
  }();
  void* symbol = library != nullptr ? dlsym(library, name) : nullptr;
  if (symbol == nullptr)
    throw ResourceError(
        "this file needs the HDF5 library, of version 1.10 or later; install it, or add its folder to LD_LIBRARY_PATH");
  return symbol;
}

class Hdf5Reader {
 public:
  Hdf5Reader(const Input& input, std::string_view code) : input_(input), code_(code) {
    call<int>("H5open");
    call<int>("H5Eget_auto2", hdf5_default, &host_printer_, &host_data_);
    call<int>("H5Eset_auto2", hdf5_default, nullptr, nullptr);
  }
  Hdf5Reader(const Hdf5Reader&) = delete;
  Hdf5Reader& operator=(const Hdf5Reader&) = delete;
  ~Hdf5Reader() {
    close_after(0);
    set_printer_(hdf5_default, host_printer_, host_data_);
  }

  std::map<std::string, NpyArray> read() {
    const Hdf5Id access = open("H5Pcreate", constant("H5P_CLS_FILE_ACCESS_ID_g"));
    call<int>("H5Pset_fapl_core", access, input_.bytes().size(), 0U);
    call<int>("H5Pset_file_image", access, input_.bytes().data(), input_.bytes().size());
    const Hdf5Id file = open("H5Fopen", "Rholet's image of a file", 0U, access);
    complex_ = open("H5Tcreate", compound_class, sizeof(Complex));
    call<int>("H5Tinsert", complex_, "r", std::size_t{0}, constant("H5T_NATIVE_DOUBLE_g"));
    call<int>("H5Tinsert", complex_, "i", sizeof(double), constant("H5T_NATIVE_DOUBLE_g"));
    std::vector<std::string> names;
    const auto note = +[](Hdf5Id, const char* name, void* list) noexcept {
      static_cast<std::vector<std::string>*>(list)->emplace_back(name);
      return 0;
    };
    call<int>("H5Giterate", file, "/", nullptr, note, &names);
    std::map<std::string, NpyArray> arrays;
    for (const std::string& name : names) {
      const std::size_t held = ids_.size();
      arrays[name] = read_dataset(open("H5Dopen2", file, name.c_str(), hdf5_default));
      close_after(held);
    }
    return arrays;
  }

 private:
  template <class Result, class... Arguments>
  Result call(const char* name, Arguments... arguments) const {
    const Result result = reinterpret_cast<Result (*)(Arguments...)>(hdf5_symbol(name))(arguments...);
    if (result < 0) input_.fail(fmt::format("this HDF5 file is cut short or damaged, or it is not one of {}", code_));
    return result;
  }
  template <class... Arguments>
  Hdf5Id open(const char* name, Arguments... arguments) {
    return ids_.emplace_back(call<Hdf5Id>(name, arguments...));
  }
  static Hdf5Id constant(const char* name) { return *static_cast<const Hdf5Id*>(hdf5_symbol(name)); }
  void close_after(std::size_t kept) {
    for (; ids_.size() > kept; ids_.pop_back()) release_(ids_.back());
  }

  NpyArray read_dataset(Hdf5Id dataset) {
    constexpr std::size_t highest_rank = 32;
    std::array<std::uint64_t, highest_rank> extents{};
    const int rank = call<int>("H5Sget_simple_extent_dims", open("H5Dget_space", dataset), extents.data(), nullptr);
    const bool has_two_parts = call<int>("H5Tget_class", open("H5Dget_type", dataset)) == compound_class;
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
      call<int>("H5Dread", dataset, has_two_parts ? complex_ : constant("H5T_NATIVE_DOUBLE_g"), hdf5_default,
                hdf5_default, hdf5_default, array.real.data());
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
  int (*release_)(Hdf5Id) = reinterpret_cast<int (*)(Hdf5Id)>(hdf5_symbol("H5Idec_ref"));
  int (*set_printer_)(Hdf5Id, void*,
                      void*) = reinterpret_cast<int (*)(Hdf5Id, void*, void*)>(hdf5_symbol("H5Eset_auto2"));
  const Input& input_;
  std::string_view code_;
  void *host_printer_ = nullptr, *host_data_ = nullptr;
  std::vector<Hdf5Id> ids_;
  Hdf5Id complex_ = 0;
  double bytes_ = 0;
};

}  // namespace

std::map<std::string, NpyArray> read_hdf5_arrays(const Input& input, std::string_view code) {
  return Hdf5Reader(input, code).read();
}

}  // namespace rholet::detail
