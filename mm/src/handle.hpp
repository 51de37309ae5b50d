// A C handle is room for the C++ object behind it.
#pragma once

#include <mm/detail/base.hpp>

namespace mm::detail {

template <class Object, class Handle>
Object& construct_in(Handle* handle) {
  static_assert(sizeof(Object) <= sizeof(Handle));
  static_assert(alignof(Object) <= alignof(Handle));
  return *new (At{handle}) Object();
}

template <class Object, class Handle>
Object& object_in(Handle* handle) {
  return *__builtin_launder(reinterpret_cast<Object*>(handle));
}

}  // namespace mm::detail
